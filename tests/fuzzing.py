"""Seeded damage to SAM's files. Each must be imported or refused: no crash, and no hang.

    python tests/fuzzing.py [ROUNDS] [SAVED FIT…]

Limit its memory, as with `ulimit -v`. The tests run a few rounds.
"""

import random
import re
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path

import r_data
import sam_files

from anchojax import InputError
from anchojax.models.sam.importer.importing import SamInput
from anchojax.readers.r_lists import read_inp

_WORDS = (
    *(
        "",
        "0",
        "-1",
        "-2",
        "1",
        "2",
        "3",
        "5",
        "NA",
        "NaN",
        "Inf",
        "-Inf",
        "1e308",
        "1e-320",
        "0.5",
    ),
    *("99999", "999999999999", "1,5", "x", "$", "$corFlag", "#", "#'@weight", "##' c(", '"AR"'),
    *("\n", "\n\n", "\0", "9" * 400, "1:99999999", "(" * 300),
)
_FOURS = (
    0,
    1,
    2,
    9,
    13,
    14,
    16,
    19,
    238,
    254,
    255,
    2**31 - 1,
    2**31,
    2**32 - 1,
    0x7FF80000,
    0x40C38800,
)


def damaged_text(text: str, rng: random.Random) -> bytes:
    for _ in range(rng.randint(1, 3)):
        by_line = rng.random() < 0.3
        parts = text.splitlines(keepends=True) if by_line else re.split(r"(\s+)", text)
        if parts:
            at = rng.randrange(len(parts))
            others = ("", parts[at] * 2, rng.choice(parts))
            parts[at] = rng.choice(others if by_line or rng.random() < 0.3 else _WORDS)
        text = "".join(parts)
    return text.encode()


def damaged_bytes(raw: bytes, rng: random.Random) -> bytes:
    found = bytearray(raw)
    for _ in range(rng.randint(1, 3)):
        at, kind = rng.randrange(len(found)), rng.random()
        if kind < 0.5:
            found[at] = rng.choice((0, 1, 2, 255, rng.randrange(256)))
        elif kind < 0.9:
            found[at : at + 4] = rng.choice(_FOURS).to_bytes(4)
        else:
            del found[at + 1 : at + rng.choice((2, 5, 9, 10**9))]
    return bytes(found)


def outcome(seed: int, folder: Path, files: dict[str, str], saved: list[bytes]) -> str:
    """Any other error is raised. Even seeds damage the `files`, and odd ones a `saved` fit."""
    rng, path = random.Random(seed), folder
    if seed % 2:
        (path := folder / "fit.rds").write_bytes(damaged_bytes(rng.choice(saved), rng))
        with suppress(InputError):
            read_inp(path)
    else:
        chosen = rng.choice([*files, "model.cfg", "model.cfg", "survey.dat"])
        for name, text in files.items():
            (folder / name).write_bytes(
                damaged_text(text, rng) if name == chosen else text.encode()
            )
    try:
        with warnings.catch_warnings(action="ignore"):
            SamInput(path).model()
    except InputError:
        return "refused"
    return "imported"


def samples() -> tuple[dict[str, str], list[bytes]]:
    block = "#'@weight\n##' structure(c(1, 2, NA, 1:5), dim = c(4L, 2L))\n"
    more = (
        '$obsCorStruct\n"ID" "AR"\n$keyCorObs\nNA NA\n0 -1\n$noScaledYears\n1\n'
        "$keyScaledYears\n2002\n"
        "$keyParScaledYA\n0 0 1\n$keyQpow\n-1 -1 -1\n0 -1 -1\n$fixVarToWeight\n0 1\n"
    )
    files = sam_files.FOLDER | {"model.cfg": sam_files.SETTINGS + more}
    files["survey.dat"] += block
    return files, [r_data.rds(sam_files.fit()), r_data.workspace(fit=sam_files.fit())]


def main() -> None:
    files, saved = samples()
    saved = [Path(name).read_bytes() for name in sys.argv[2:]] or saved
    counts, longest = Counter(), 0.0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(int(sys.argv[1]) if sys.argv[1:] else 10_000):
            start = time.process_time()
            try:
                counts[outcome(seed, Path(folder), files, saved)] += 1
            except Exception as error:
                where = [
                    one
                    for one in traceback.extract_tb(error.__traceback__)
                    if "anchojax" in one.filename
                ]
                counts[
                    f"CRASH {type(error).__name__} in {where[-1].name}, line {where[-1].lineno}"
                ] += 1
            longest = max(longest, time.process_time() - start)
    for name, count in counts.most_common():
        print(count, name)
    print(f"The longest took {longest:.2f} s of processor time.")


if __name__ == "__main__":
    main()
