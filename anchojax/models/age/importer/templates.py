"""Which of IFOP's ADMB templates a data file is for. The files do not say, so their layout must."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from anchojax.errors import InputError
from anchojax.models.age.importer import centre_north, centre_south, centre_south_file, files, mect
from anchojax.readers.admb.dat import DatFile
from anchojax.stock.imported import Imported


class Template(NamedTuple):
    """After its three sizes and `preamble(ages, lengths)` values comes a table, time first."""

    name: str
    preamble: Callable[[int, int], int]
    columns: int
    read: Callable[[Path], object]


MECT = Template("MECT", lambda *_: 0, len(files.COLUMNS), files.read_data)
TEMPLATES = (
    MECT,
    Template(
        "centre-south (MAE)",
        lambda ages, lengths: 2 * ages + lengths,
        len(centre_south_file.COLUMNS),
        centre_south_file.read,
    ),
    Template(
        "centre-north (MAET)",
        lambda ages, lengths: ages + lengths,
        len(centre_north.COLUMNS),
        centre_north.read,
    ),
)


def import_ifop(dat: Path, ctl: Path | None, par: Path | None, as_published: bool) -> Imported:
    """`par` is a `.pin` or `.par` file, whose values become the starts."""
    template = _recognised(dat)
    try:
        content = template.read(dat)
    except InputError as error:
        raise InputError(
            f"{error} The file begins as the template {template.name} does. If it is sound, it is of an unknown "
            f"template. {_by_hand()}"
        ) from None
    if isinstance(content, files.Data):
        if ctl is None:
            raise InputError(
                f"{dat} is for the northern {template.name}. Give its control file after it."
            )
        model, warnings = mect.imported(content, dat, ctl, par, as_published=as_published)
        sign = "Surveys use exp(-timing·Z), the report's equation. Its figures need --as-published."
        return Imported(model, warnings, [sign] * (not as_published))
    if ctl or as_published:
        extra = f"has no control file. Leave out {ctl}" if ctl else "takes no --as-published"
        raise InputError(f"{dat} is for the {template.name} template, which {extra}.")
    if isinstance(content, centre_south_file.CentreSouthFile):
        return centre_south.imported(content, dat, par)
    assert isinstance(content, centre_north.CentreNorthFile)
    return centre_north.imported(content, dat, par)


def _by_hand() -> str:
    return (
        "For another template, write the assessment file by hand: `anchojax example age FOLDER` "
        "(ages) or `anchojax example mect FOLDER` (lengths) gives one to edit, docs/age.md lists "
        "its keys, and anchojax.admb.DatFile reads the tables of any .dat."
    )


def _recognised(dat: Path) -> Template:
    faults = []
    for template in TEMPLATES:
        file = DatFile(dat)
        try:
            _, ages, lengths = file.integers("numbers of steps, ages and lengths", 3).tolist()
            file.numbers("first values", template.preamble(ages, lengths))
            times = file.numbers("first values", template.columns + 1)[:: template.columns]
        except InputError as error:
            faults.append(error)
            continue
        if 1800 < times[0] < 2200 and 0 < np.diff(times)[0] <= 1:
            return template
    fault = f" Reading it stopped at {faults[0]}" if faults else ""
    raise InputError(
        f"{dat} is of an unknown template: it is not laid out as any of "
        f"{', '.join(one.name for one in TEMPLATES)}.{fault} {_by_hand()}"
    )
