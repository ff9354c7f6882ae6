"""Which of IFOP's ADMB templates a data file is for. The files do not say, so their layout must."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from anchojax.errors import InputError
from anchojax.models.age.importer import centre_north, centre_south, centre_south_file, files, mect
from anchojax.readers.admb.dat import DatFile
from anchojax.stock.imported import Imported
from anchojax.wording import message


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
            message("age.unknown_variant", error=error, name=template.name, by_hand=_by_hand())
        ) from None
    if isinstance(content, files.Data):
        if ctl is None:
            raise InputError(message("age.needs_control_file", dat=dat, name=template.name))
        model, warnings = mect.imported(content, dat, ctl, par, as_published=as_published)
        sign = message("age.sign_of_timing")
        return Imported(model, warnings, [sign] * (not as_published))
    if ctl or as_published:
        extra = (
            message("age.has_no_control_file", ctl=ctl) if ctl else message("age.not_as_published")
        )
        raise InputError(
            message("age.of_another_template", dat=dat, name=template.name, extra=extra)
        )
    if isinstance(content, centre_south_file.CentreSouthFile):
        return centre_south.imported(content, dat, par)
    assert isinstance(content, centre_north.CentreNorthFile)
    return centre_north.imported(content, dat, par)


def _by_hand() -> str:
    return message("age.by_hand")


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
    fault = message("age.stopped_at", faults=faults[0]) if faults else ""
    raise InputError(
        message(
            "age.unknown_template",
            dat=dat,
            listed=", ".join(one.name for one in TEMPLATES),
            fault=fault,
            by_hand=_by_hand(),
        )
    )
