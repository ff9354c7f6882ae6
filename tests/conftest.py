import gc
import os
import shutil
import tempfile

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """The workers share one new compile cache, and the user's own is left alone."""
    gc.set_threshold(100_000)  # As the command line has it.
    # With a worker on each core, the threads of BLAS would only wait for one another.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if "ANCHOJAX_CACHE_DIR" not in os.environ:
        folder = os.environ["ANCHOJAX_CACHE_DIR"] = tempfile.mkdtemp(prefix="anchojax-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    from anchojax.engine.optimise import repaying

    repaying.brief.set()  # No test's last digits may depend on the tests before it.
