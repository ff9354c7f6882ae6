"""`anchojax regimes`."""

import re
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from anchojax.cli import common, fits, reporting
from anchojax.cli.progress import Progress
from anchojax.cli.screen import Lang, Languages, Screen
from anchojax.errors import InputError
from anchojax.wording import message
from anchojax.wording.faults import at

if TYPE_CHECKING:
    import pandas as pd

    from anchojax.regimes import Regimes

Source = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="A table of time and value, an assessment file, example:NAME, or a results folder.",
    ),
]


def regimes(
    file: Source,
    out: common.Out,
    series: Annotated[
        str | None, Option(help="Which series; by default a fit's N0, recruits or B.")
    ] = None,
    year_start: Annotated[
        float | None,
        Option(min=0, max=1, help="0 for January, 0.75 for October; by default, the first time's."),
    ] = None,
    cut_off: Annotated[int, Option(min=2, help="STARS's regime length, in years.")] = 10,
    alpha: Annotated[float, Option(min=0, max=1, help="The level of STARS's test.")] = 0.05,
    huber: Annotated[float, Option(min=0, help="Values beyond this many sds lose weight.")] = 5,
    column: Annotated[str | None, Option(help="Table: the column of values.")] = None,
    time: Annotated[list[str] | None, Option(help="Table: a column of times; repeatable.")] = None,
    series_column: Annotated[str | None, Option(help="Table: the column of series' names.")] = None,
    ignore: Annotated[list[str] | None, Option(help="Table: a column to leave out.")] = None,
    sheet: Annotated[str | None, Option(help="Table: the workbook's sheet.")] = None,
    header_row: Annotated[int | None, Option(help="Table: the row of the headings.")] = None,
    decimal: Annotated[str | None, Option(help="Table: the decimal mark.")] = None,
    separator: Annotated[str | None, Option(help="Table: the mark between columns.")] = None,
    encoding: Annotated[str | None, Option(help="Table: the text's encoding.")] = None,
    day_first: Annotated[
        bool | None, Option("--day-first/--month-first", help="Table: the order in dates.")
    ] = None,
    read: Annotated[
        list[str] | None,
        Option(metavar="SETTING", help="Table: any other setting, such as sum=true; repeatable."),
    ] = None,
    lang: Lang = Languages.en,
    device: common.Device = None,
    figures: reporting.Figures = False,
) -> None:
    """Shifts in the mean of a series, by STARS and by Bayesian change points."""
    from anchojax.regimes import detect

    given: dict[str, Any] = {"column": column, "time": time, "ignore": ignore, "sheet": sheet}
    given |= {"header_row": header_row, "decimal": decimal, "separator": separator}
    given |= {"encoding": encoding, "day_first": day_first, "series": series_column}
    reading = {setting: value for setting, value in given.items() if value not in (None, [])}
    options = [*map(_option, reading), *["--read"] * bool(read)]
    for text in read or ():
        reading |= _settings(text)
    fit, table = None, None
    reporting.prepare(out)
    if not _is_assessment(file):
        table = _table(file, reading, Screen(lang))
    elif options:
        raise InputError(message("cli.only_for_tables", options=options[0]))
    else:
        common.prepare(out, device)
        with Progress(lang) as progress:
            fit = fits.fitted(file, out, progress)
    try:
        found = detect(
            fit or table,
            name=series,
            cut_off=cut_off,
            alpha=alpha,
            huber=huber,
            year_start=year_start,
        )
    except InputError as error:
        raise at(file, error) from None
    _summarise(Screen(lang, fit), found)
    reporting.finish(out, fit, [found], lang, ["regimes"], title=Path(file).name, figures=figures)


def _is_assessment(file: str) -> bool:
    return file.startswith("example:") or Path(file).is_dir() or file.lower().endswith(".toml")


def _settings(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(f"table = {{ {text} }}")["table"]
    except tomllib.TOMLDecodeError:
        raise InputError(message("cli.read_unread", text=text)) from None


def _table(file: str, reading: dict[str, Any], screen: Screen) -> "pd.DataFrame":
    from anchojax.readers.tables import TableSource, read_series
    from anchojax.settings import checked

    source = checked(TableSource, {"file": file, **reading})
    try:
        table = read_series(source, Path(), optional=("series",))
    except InputError as error:
        raise InputError(_with_options(error.args[0])) from None
    screen.warn(table.attrs.get("notes", ()))
    return table


def _with_options(text: str) -> str:
    """The table reader names its settings as an assessment file has them."""
    settings = "column|time|series|ignore|sheet|header_row|decimal|separator|encoding|day_first"
    named = dict.fromkeys(re.findall(rf"\b({settings})(?:`| = )", text))
    hints = [message("cli.setting_is", setting=one, option=_option(one)) for one in named]
    if re.search(r"\b(where|sum|row|table|fill_down|year) = |time = [\[{]", text):
        hints.append(message("cli.any_setting"))
    return message("cli.on_the_command_line", text=text, hints=hints) if hints else text


def _option(setting: str) -> str:
    return "--series-column" if setting == "series" else f"--{setting.replace('_', '-')}"


def _summarise(screen: Screen, found: "Regimes") -> None:
    from anchojax.regimes.detection import confirmed

    screen.table(message("cli.shifts", name=found.name), found.shifts)
    screen.table(message("cli.heading", name="regimes"), found.means)
    screen.say(message("cli.regimes_to_paste"), gap=True)
    for method in ("stars", "bcp"):
        times = ", ".join(str(round(time, 4)) for time in confirmed(found, method))
        typer.echo(f"regimes = [{times}]  # {method}")
