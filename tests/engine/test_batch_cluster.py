"""Studies that are cut short, and studies on a Dask cluster on this machine."""

import dataclasses
import socket
from contextlib import suppress

import pandas as pd
import pytest
from small_models import two_samples

import anchojax as aj
from anchojax.diagnostics import Runner, simtest
from anchojax.engine.batch import checkpoint, cluster


def stopping_at(text):
    def progress(line):
        if line.endswith(text):
            raise KeyboardInterrupt

    return progress


def test_an_interrupted_study_resumes(tmp_path):
    fit, runner, lines = two_samples(), Runner(checkpoint=tmp_path), []
    with pytest.raises(KeyboardInterrupt):
        simtest(fit, 10, runner=runner, progress=stopping_at("6 of 10"))
    (saved,) = tmp_path.iterdir()
    saved.write_bytes(saved.read_bytes()[:-20])
    resumed = simtest(fit, 10, runner=runner, progress=lines.append)
    assert lines[0] == "Simulating: 5 of 10" and len(lines) == 6
    pd.testing.assert_frame_equal(resumed.estimates, simtest(fit, 10).estimates, check_exact=True)


def test_a_finished_study_clears_away_only_its_own_refits(tmp_path):
    fit, runner, lines = two_samples(), Runner(checkpoint=tmp_path / "refits"), []
    with pytest.raises(KeyboardInterrupt):
        simtest(fit, 10, runner=runner, progress=stopping_at("6 of 10"))
    checkpoint._asked.clear()  # That process is gone.
    for count in (2, 10):
        simtest(fit, count, runner=runner, progress=lines.append)
        checkpoint.discard(runner.checkpoint)
    assert lines[:2] == ["Simulating: 2 of 2", "Simulating: 6 of 10"]
    assert not list(tmp_path.iterdir())


def test_another_seed_or_fit_does_not_read_saved_refits(tmp_path):
    fit, runner = two_samples(), Runner(checkpoint=tmp_path)
    simtest(fit, 3, runner=runner)
    other = aj.fit(fit.model.replace(data={"b": fit.model.data["b"] + 1}))
    for subject, seed in ((fit, 1), (other, 0)):
        lines = []
        simtest(subject, 3, seed=seed, runner=runner, progress=lines.append)
        assert lines[0] == "Simulating: 0 of 3"


@pytest.fixture(scope="module")
def local():
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    settings["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    # Or the other worker may spend half a minute calling a dead one.
    with pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "5s"}):
        started = distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings)
        yield started
        with suppress(TimeoutError):  # On a busy machine, Dask kills a worker that is slow to end.
            started.close()


NOTEBOOK = """
import anchojax as aj, dataclasses, enum, numpy as np, typing
class Scale(enum.Enum):
    PLAIN = 1.0
class Seen(typing.NamedTuple):
    y: object
@dataclasses.dataclass(frozen=True)
class Gear:
    q: float = 1.0
    def caught(self, a): return self.q * Scale.PLAIN.value * a
def nll(p, d): return ((Seen(d["y"]).y - k() * d["gear"].caught(p["a"])) ** 2).sum()
def simulate(p, d, rng): return {"y": rng.normal(k() * p["a"], 1, 5)}
def build():
    return aj.Model(nll, {"a": 0}, {"y": np.arange(5.0), "gear": Gear()}, simulate=simulate)
"""


def test_workers_fit_the_model_as_it_was_built(local):
    exec(NOTEBOOK + "def k(): return 1.0", space := {"__name__": "__main__"})
    fit = aj.fit(space["build"]())
    here = simtest(fit, 4).estimates
    exec("def k(): return 2.0", space)
    remote = simtest(fit, 4, runner=Runner(scheduler=local.scheduler_address))
    pd.testing.assert_frame_equal(remote.estimates, here, check_exact=True)


def test_workers_refuse_what_they_cannot_reproduce(local, monkeypatch):
    runner = Runner(scheduler=local.scheduler_address)
    monkeypatch.setenv("STOCK_FACTOR", "2")
    cell = "import os\ndef k(): return float(os.getenv('STOCK_FACTOR', 1))"
    exec(NOTEBOOK + cell, space := {"__name__": "__main__"})
    with pytest.raises(aj.ModelError, match="no longer what it was"):
        simtest(aj.fit(space["build"]()), 2, runner=runner)
    with pytest.raises(aj.InputError, match="another model than the one that was fitted"):
        simtest(dataclasses.replace(two_samples(), objective=0.0), 2, runner=runner)
    monkeypatch.setattr(cluster, "source_digest", lambda: "of another release")
    with pytest.raises(aj.InputError, match="other source"):
        simtest(two_samples(), 2, runner=runner)


def test_losing_a_worker_changes_nothing(local):
    psutil = pytest.importorskip("psutil")
    fit, killed = two_samples(), []

    def kill_one(line):
        if line.endswith(": 3 of 120"):
            killed.append(psutil.Process(local.workers[0].pid))
            killed[0].kill()

    runner = Runner(scheduler=local.scheduler_address, chunk=3)
    remote = simtest(fit, 120, seed=4, runner=runner, progress=kill_one)
    assert not killed[0].is_running()
    other_chunks = simtest(fit, 120, seed=4, runner=Runner(scheduler=local.scheduler_address))
    for result in (remote, other_chunks):
        expected = simtest(fit, 120, seed=4).estimates
        pd.testing.assert_frame_equal(result.estimates, expected, check_exact=True)


def test_a_missing_scheduler_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "PATIENCE", 0.3)
    with socket.socket() as deaf:  # Our own port, on which nothing listens.
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(aj.InputError, match=f"No Dask scheduler answers at {address}"):
            simtest(two_samples(), 2, runner=Runner(scheduler=address))
