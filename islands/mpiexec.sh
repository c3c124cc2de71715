#!/bin/sh
# MPI ranks as workers, or as islands if the arguments have --islands.
#   RANKS=4 islands/mpiexec.sh problems/duopoly
exec mpiexec -n "${RANKS:-4}" locplugins solve --mpi "$@"
