import gc
import os
import runpy
import shutil
import tempfile

import pytest
from hypothesis import settings
from support import ROOT, fitted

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


@pytest.fixture
def paper(tmp_path, monkeypatch, capsys):
    """Runs a script of examples/papers, and returns its variables.

    For the assessment files in `shared`, the script gets the fits that other tests use.
    """
    import matplotlib.pyplot as plt

    import anchojax as aj

    def started(name, *arguments, shared=()):
        if fits := {file: fitted(file) for file in shared}:
            by_model = {id(fit.model): fit for fit in fits.values()}
            monkeypatch.setattr(aj, "read_assessment", lambda file: fits[file].model)
            monkeypatch.setattr(aj, "fit", lambda model: by_model[id(model)])
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr("sys.argv", [name, *map(str, arguments)])
        names = runpy.run_path(str(ROOT / "examples" / "papers" / f"{name}.py"))
        plt.close("all")
        printed = capsys.readouterr().out
        assert plt.imread(printed.rpartition("The figure is in ")[2].strip()).std() > 0.05
        assert (names["STAND_INS"] in printed) == (not arguments)
        return names

    return started
