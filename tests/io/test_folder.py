"""Writing results destroys nothing, even when it is cut short."""

import itertools
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from anchojax import InputError
from anchojax.io.folder import MANIFEST, recover, write_new, write_results

OLD = {"a.csv": "old a", "b.csv": "old b", "inputs/c.csv": "old c"}
NEW = {"a.csv": "new a", "inputs/c.csv": "new c", "d.csv": "new d"}


def contents(folder):
    """Without the manifest, the earlier results and what waits."""
    names = [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]
    shown = [name for name in names if not name.startswith((".", "earlier", MANIFEST))]
    return {name: (folder / name).read_text() for name in shown}


def earlier(folder):
    return [contents(path) for path in sorted(folder.glob("earlier/*"))]


def test_results_of_the_same_fit_add_up_and_those_of_another_go_aside(tmp_path, capsys):
    write_results(tmp_path, OLD, "first")
    write_results(tmp_path, OLD | {"e.csv": "e"}, "first")
    write_results(tmp_path, {"f.csv": b"f"}, None)
    assert contents(tmp_path) == OLD | {"e.csv": "e", "f.csv": "f"}
    assert (earlier(tmp_path), capsys.readouterr().err) == ([], "")
    write_results(tmp_path, NEW, "second")
    assert contents(tmp_path) == NEW
    assert earlier(tmp_path) == [OLD | {"e.csv": "e", "f.csv": "f"}]
    (aside,) = tmp_path.glob("earlier/*")
    assert capsys.readouterr().err == f"Earlier results were moved to {aside}\n"


def test_foreign_files_stay_and_edited_ones_go_aside(tmp_path):
    write_results(tmp_path, OLD, "first")
    theirs, edited = {"notes.txt": "mine", "inputs/more.csv": "mine"}, {"b.csv": "edited"}
    for name, text in (theirs | edited).items():
        (tmp_path / name).write_text(text)
    write_results(tmp_path, NEW, "second")
    assert (contents(tmp_path), earlier(tmp_path)) == (NEW | theirs, [OLD | edited])


def test_an_analysis_made_again_displaces_all_its_files_and_no_others(tmp_path):
    first = {"mse.csv": "closed", "refits.csv": "closed"}
    write_results(tmp_path, OLD | first, "fit", [first, ["b.csv"]])
    write_results(tmp_path, {"mse.csv": "open"}, "fit", [["mse.csv"]])
    assert (contents(tmp_path), earlier(tmp_path)) == (OLD | {"mse.csv": "open"}, [first])


def test_a_fits_own_files_are_brought_up_to_date_unless_edited(tmp_path):
    for text in ("seed 1", "seed 2"):
        write_results(tmp_path, {"fit.json": text}, "fit", restated=["fit.json"])
    assert (contents(tmp_path), earlier(tmp_path)) == ({"fit.json": "seed 2"}, [])
    (tmp_path / "fit.json").write_text("my notes")
    write_results(tmp_path, {"fit.json": "seed 2"}, "fit", restated=["fit.json"])
    assert earlier(tmp_path) == [{"fit.json": "my notes"}]


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["first", "second", None]),
            st.dictionaries(st.sampled_from([*OLD, *NEW]), st.sampled_from("xyz"), min_size=1),
        ),
        max_size=6,
    )
)
def test_no_order_of_writes_loses_a_result(tmp_path_factory, writes):
    folder, written = tmp_path_factory.mktemp("results"), set()
    for subject, files in writes:
        write_results(folder, files, subject, [files])
        written |= files.items()
        assert files.items() <= contents(folder).items()
    assert {one for kept in (contents(folder), *earlier(folder)) for one in kept.items()} == written


@pytest.mark.parametrize("name", ["a.csv", "inputs", MANIFEST])
def test_a_foreign_file_in_the_way_stops_the_write(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name} is in the way"):
        write_results(tmp_path, NEW, "first")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]


def test_a_write_cut_short_at_any_step_leaves_whole_sets(tmp_path, monkeypatch):
    outcomes = []
    for last_step in range(18):
        folder, steps = tmp_path / str(last_step), itertools.count()
        write_results(folder, OLD, "first")

        def cut_short(real, *arguments, steps=steps, last_step=last_step):
            if next(steps) == last_step:
                raise KeyboardInterrupt
            real(*arguments)

        with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
            patch.setattr(os, "replace", partial(cut_short, os.replace))
            patch.setattr(os, "fsync", partial(cut_short, os.fsync))
            write_results(folder, NEW, "second")
        recover(folder)
        outcomes.append((contents(folder), earlier(folder)))
    before, after = (OLD, []), (NEW, [OLD])
    assert outcomes == [before] * outcomes.count(before) + [after] * outcomes.count(after)
    assert (outcomes[0], outcomes[-1]) == (before, after)


def test_commands_that_end_together_lose_nothing(tmp_path):
    sets = [{"fit.json": "same", f"{name}.csv": name} for name in "abcdefgh"]
    with ThreadPoolExecutor(len(sets)) as pool:
        list(pool.map(lambda files: write_results(tmp_path, files, "fit"), sets))
    written = {name: text for files in sets for name, text in files.items()}
    assert (contents(tmp_path), earlier(tmp_path)) == (written, [])
    write_results(tmp_path, NEW, "another")
    assert (contents(tmp_path), earlier(tmp_path)) == (NEW, [written])


def test_files_to_edit_never_replace_others(tmp_path):
    write_new(tmp_path, {"a": "one"})
    write_new(tmp_path, {"a": "one"})
    with pytest.raises(InputError, match="already there"):
        write_new(tmp_path, {"b": "two", "a": "two"})
    assert contents(tmp_path) == {"a": "one"}
