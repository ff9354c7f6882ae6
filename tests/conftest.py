import gc
import os
import runpy
import shutil
import tempfile

import pytest
from hypothesis import settings
from support import ROOT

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


@pytest.fixture(scope="session", autouse=True)
def searches(tmp_path_factory):
    """This run's folder of finished searches."""
    from shared_searches import share_cohort_starts

    own = tmp_path_factory.getbasetemp()
    folder = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "searches"
    with pytest.MonkeyPatch.context() as patch:
        share_cohort_starts(patch, folder)
        yield folder


@pytest.fixture(scope="module", autouse=True)
def _other_starts(request, searches):
    """The tests of the search itself, and of the diagnostics that rest on it, share nothing."""
    from shared_searches import share_other_starts

    with pytest.MonkeyPatch.context() as patch:
        if request.path.parent.name not in ("engine", "stock", "diagnostics"):
            share_other_starts(patch, searches)
        yield


@pytest.fixture
def paper(tmp_path, monkeypatch, capsys):
    """Runs a script of examples/papers in an empty folder, and returns its variables."""
    import matplotlib.pyplot as plt

    def started(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr("sys.argv", [name, *map(str, arguments)])
        names = runpy.run_path(str(ROOT / "examples" / "papers" / f"{name}.py"))
        plt.close("all")
        printed = capsys.readouterr().out
        assert plt.imread(printed.rpartition("The figure is in ")[2].strip()).std() > 0.05
        assert (names["STAND_INS"] in printed) == (not arguments)
        return names

    return started
