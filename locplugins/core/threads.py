"""One thread for each process. This module imports nothing that starts threads."""

import os

# Read when JAX and NumPy load. XLA's own flags do not limit its threads; PJRT_NPROC does.
ONE_THREAD = dict.fromkeys(
    ["PJRT_NPROC", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"
)


def prefer_one_thread() -> None:
    """A kernel's steps are too short to gain from more. The user's own choice wins."""
    os.environ.update(ONE_THREAD | dict(os.environ))
