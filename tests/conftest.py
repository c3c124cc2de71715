import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from locplugins.core.threads import prefer_one_thread

prefer_one_thread()  # the tests already fill the cores

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=15,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")
os.environ["MPLBACKEND"] = "Agg"
# Otherwise each of the tests' many child processes would compile our source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# A shell starts background jobs with Ctrl-C ignored, and some tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def shared_compilations(tmp_path_factory):
    """The tests and their child processes share compiled kernels, outside the user's own cache."""
    import jax

    base = tmp_path_factory.getbasetemp()
    root = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["XDG_CACHE_HOME"] = str(root / "cache")
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(root / "jax")
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    jax.config.update("jax_compilation_cache_dir", str(root / "jax"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
