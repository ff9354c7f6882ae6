"""The ways of Windows, by mocks: files held open, missing drives and long paths."""

import errno
import itertools
import os
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import pytest
from small_models import two_samples
from support import run

import anchojax as aj
from anchojax import files
from anchojax.diagnostics import Runner, simtest
from anchojax.io import locking
from anchojax.io.folder import recover, write_new, write_results

OLD = {"a.csv": "old a", "b.xlsx": "old b", "inputs/c.csv": "old c"}
NEW = {"a.csv": "new a", "b.xlsx": "new b", "inputs/c.csv": "new c"}
EXAMPLE = "example:viability_healthy"


@pytest.fixture(autouse=True)
def _without_pauses(monkeypatch):
    monkeypatch.setattr(files, "PAUSES", [0] * len(files.PAUSES))


def found(folder):
    return {name: (folder / name).read_text() for name in OLD if (folder / name).exists()}


def hold(patch, is_held, calls=("replace", "open", "unlink")):
    """A sharing violation on each path for which `is_held(path, mode)`."""

    def guarded(real):
        def call(path, *rest, **keywords):
            mode = keywords.get("mode") or next((x for x in rest if isinstance(x, str)), "w")
            for one in (path, *(x for x in rest if isinstance(x, Path))):
                if is_held(one, mode):
                    raise PermissionError(errno.EACCES, "Used by another process", str(one))
            return real(path, *rest, **keywords)

        return call

    for name in calls:
        patch.setattr(Path, name, guarded(getattr(Path, name)))


def test_a_scanner_that_holds_every_file_for_a_moment_changes_nothing(tmp_path, monkeypatch):
    attempts = {}
    with monkeypatch.context() as patch:
        hold(patch, lambda path, _: next(attempts.setdefault(path, itertools.count())) < 2)
        write_results(tmp_path, OLD, "first")
        attempts.clear()
        write_results(tmp_path, NEW, "second")
        write_new(tmp_path / "copy", {"a.csv": "copy"})
    assert [found(one) for one in (tmp_path, *tmp_path.glob("earlier/*"))] == [NEW, OLD]
    assert found(tmp_path / "copy") == {"a.csv": "copy"}
    assert not list(tmp_path.rglob(".anchojax*"))


@pytest.mark.parametrize("calls", [("replace", "open"), ("replace",)])
@pytest.mark.parametrize("name", OLD)
def test_results_wait_for_a_file_that_is_open_in_excel(tmp_path, monkeypatch, name, calls):
    write_results(tmp_path, OLD, "first")
    with monkeypatch.context() as patch:
        hold(patch, lambda path, mode: path == tmp_path / name and mode not in ("r", "rb"), calls)
        with pytest.raises(aj.InputError, match=f"{Path(name).name}.*Excel.*Nothing is lost"):
            write_results(tmp_path, NEW, "second")
        assert found(tmp_path) == OLD
        with pytest.raises(aj.InputError, match="Nothing is lost"):
            write_results(tmp_path, {"d.csv": "d"}, "second")
    recover(tmp_path)
    assert [found(one) for one in (tmp_path, *tmp_path.glob("earlier/*"))] == [NEW, OLD]
    assert (tmp_path / "d.csv").read_text() == "d"


def test_an_open_file_that_need_not_change_stops_nothing(tmp_path, monkeypatch):
    write_results(tmp_path, OLD, "first")
    hold(monkeypatch, lambda path, mode: path == tmp_path / "a.csv" and mode not in ("r", "rb"))
    write_results(tmp_path, OLD | {"d.csv": "d"}, "first")
    assert (tmp_path / "d.csv").read_text() == "d"


def test_first_results_that_cannot_be_moved_are_there_for_the_next_command(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        hold(patch, lambda path, _: path.name == "series.csv", ["replace"])
        first = run("fit", EXAMPLE, "--out", tmp_path)
    assert first.status == 2 and f'anchojax fit "{tmp_path}"' in first.err
    assert run("fit", tmp_path).status == 0
    assert aj.load(tmp_path).converged


@pytest.mark.parametrize("command", [("fit", EXAMPLE, "--out"), ("example", "south")])
def test_a_drive_that_is_not_there(monkeypatch, command):
    monkeypatch.setattr(os.path, "lexists", lambda path: False)
    result = run(*command, "Z:/stocks/results")
    assert result.status == 2 and "drive or a network share that is not there" in result.err


@pytest.mark.parametrize("name", ["x" * 300, "new/" + "x" * 300, "/".join(["y" * 200] * 25)])
def test_a_path_that_is_too_long_is_refused_before_the_fit(tmp_path, name):
    result = run("fit", EXAMPLE, "--out", tmp_path / name)
    assert (result.status, result.out) == (2, "") and "shorter path" in result.err
    assert not list(tmp_path.iterdir())


def test_a_write_waits_for_the_lock_by_any_spelling_of_the_folder(tmp_path):
    out = tmp_path / "out"
    write_results(out, OLD, "first")
    with ThreadPoolExecutor(1) as pool:
        with locking.one_at_a_time(out / "inputs" / ".."):
            writing = pool.submit(write_results, out, NEW, "second")
            assert wait([writing], 0.3).not_done and found(out) == OLD
        writing.result()
    assert found(out) == NEW


def test_refits_are_saved_past_a_scanner(tmp_path, monkeypatch):
    attempts, runner = itertools.count(), Runner(checkpoint=tmp_path)
    hold(monkeypatch, lambda path, _: path.suffix == ".jsonl" and next(attempts) % 3 < 2)
    for done in (0, 2):
        lines = []
        simtest(two_samples(), 2, runner=runner, progress=lines.append)
        assert lines[0] == f"Simulating: {done} of 2"


def test_long_paths_get_the_prefix_that_lifts_the_limit():
    deep = "\\".join(["Evaluación de stock"] * 14)
    assert files.extended(f"C:/{deep}/x/../results") == rf"\\?\C:\{deep}\results"
    assert files.extended(rf"\\server\share\{deep}") == rf"\\?\UNC\server\share\{deep}"
    for path in (r"C:\results", rf"\\?\C:\{deep}"):
        assert files.extended(path) == path
