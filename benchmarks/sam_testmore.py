"""How many of the folders in SAM's `testmore` import, and give SAM's objective.

    python -m benchmarks.sam_testmore PATH/TO/SAM/testmore [--fits DIR]

Most folders set their model in an R script. So each script is run by R's stockassessment, and each
fit that it makes is saved, imported and fitted again from our own start. The folder is also
imported as it stands, and set against the script's first fit.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import anchojax as aj
from anchojax.models.sam.importer.importing import SamInput
from benchmarks.common import HERE

TOLERANCE = 0.001


def saved_fits(folder: Path, out: Path) -> list[Path]:
    if not out.exists():
        out.mkdir(parents=True)
        script = HERE / "peers" / "sam_testmore.R"
        subprocess.run(["Rscript", script, folder, out], capture_output=True, check=False)
    return sorted(out.glob("*.rds"))


def outcome(path: Path, objective: float | None = None) -> tuple[str, float | None]:
    """What came of an import, and SAM's objective."""
    try:
        read = SamInput(path)
        model, objective = read.model(), read.source.objective or objective
    except aj.InputError as error:
        return "refused: " + " ".join(str(error).replace(str(path), "").split()), None
    if objective is None:
        return "imported, with no fit to set against", None
    if any(one.id == "sam.no_settings" for one in read.warnings):
        return "imported, with SAM's defaults and a warning", objective
    fit = aj.fit(model)
    if fit.converged and abs(gap := fit.objective - objective) < TOLERANCE:
        return "agrees", objective
    if any(one.id == "sam.set_in_r" for one in read.warnings):
        return "imported, with a warning that its script sets more", objective
    return f"differs by {gap:.4f}" if fit.converged else "does not converge", objective


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("testmore", type=Path)
    parser.add_argument("--fits", type=Path, help="keep SAM's fits here, and use those it has")
    given = parser.parse_args()
    folders = sorted(one.parent for one in given.testmore.glob("*/script.R"))
    every = some = as_folders = 0
    print("| Folder | Its script's fits | The folder as it stands |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        for folder in folders:
            fits = saved_fits(folder, (given.fits or Path(scratch)) / folder.name)
            found = [outcome(path) for path in fits]
            said = [text for text, _ in found]
            own = outcome(folder, found[0][1] if found else None)[0]
            every += set(said) == {"agrees"}
            some += "agrees" in said
            as_folders += own == "agrees"
            counts = [f"{said.count(text)} {text}" for text in dict.fromkeys(said)]
            print(f"| {folder.name} | {'; '.join(counts) or 'none made'} | {own} |", flush=True)
    print(f"\nOf {len(folders)} folders, every fit agrees in {every}, and some fit in {some}.")
    print(f"{as_folders} agree as they stand, with no R.")


if __name__ == "__main__":
    main()
