#!/bin/sh
# Every core of this machine as a worker. Arguments go to `locplugins solve`.
#   islands/cores.sh problems/duopoly
exec locplugins solve --workers "${CORES:-$(getconf _NPROCESSORS_ONLN)}" "$@"
