#!/bin/sh
# The thesis's hybrid scheme: an island on each node, and the node's cores as its workers.
# A job that is requeued resumes from its checkpoint.
#   sbatch islands/slurm.sh problems/duopoly --set preset=thesis
#SBATCH --job-name=locplugins
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --time=01:00:00
#SBATCH --requeue
exec srun --cpus-per-task="$SLURM_CPUS_PER_TASK" locplugins solve --mpi \
    --islands "$SLURM_NTASKS" --workers "$SLURM_CPUS_PER_TASK" \
    --checkpoint "locplugins-$SLURM_JOB_ID.checkpoint" --time-limit 3400 "$@"
