"""Damaged and swollen files are refused. `python tests/fuzzing.py` tries many more."""

import gzip
import struct

import pytest
from fuzzing import outcome, samples
from r_data import rds

from anchojax import InputError
from anchojax.readers import r_files


def test_damaged_files_are_imported_or_refused(tmp_path):
    files, saved = samples()
    found = [outcome(seed, tmp_path, files, saved) for seed in range(80)]
    assert 10 < found.count("refused") < 75


@pytest.mark.parametrize(("kind", "item"), [(19, struct.pack(">i", 254)), (19, rds(1.0)[14:])])
def test_a_file_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch, kind, item):
    monkeypatch.setattr(r_files, "MOST_OBJECTS", 5000)
    raw = rds(None)[:-4] + struct.pack(">2i", kind, 2**31 - 1) + item * 6000
    (tmp_path / "a.rds").write_bytes(gzip.compress(raw))
    with pytest.raises(InputError, match="more than the limit"):
        r_files.read_r_file(tmp_path / "a.rds")
