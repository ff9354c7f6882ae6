"""What the plots share: one style, panels with fixed margins, and SVG text.

Matplotlib spends its time in measuring text, so nothing here asks it to lay anything out.
"""

import inspect
import io
import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import AutoLocator, FuncFormatter, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from anchojax.engine.inference.result import Fit
from anchojax.errors import InputError
from anchojax.report.material import Material
from anchojax.report.ticks import moving_ticks
from anchojax.stock.analysis import Analysis
from anchojax.wording.numbers import power_of_ten

INK, BLUE, BAND, PALE, RED, GREY = "#1b1b1b", "#17507e", "#b4cde3", "#dce8f3", "#b3401f", "#777777"
MOST_PANELS = 24
_COLOURS = (BLUE, RED, "#2e7d4f", "#8a5fa8", "#b07d12", GREY, INK)
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (9, 2)))
_MARKERS = "osD^vP<X>"
_MOST_POINTS = 2000
_DOTS_PER_INCH = 200  # which is 300 across the text of an A4 page
_PEAK = 6.0  # times the level that nine tenths of a series stay under
# In inches: the sheet, the margins of each panel, and a row of the legend or of a notice.
_WIDTH, _LEFT, _RIGHT, _BELOW, _ABOVE, _ROW = 9.6, 0.78, 0.16, 0.52, 0.34, 0.24
_STYLE: Any = {
    "font.size": 9.5,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.parse_math": False,
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.xmargin": 0.02,
    "lines.linewidth": 1.5,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.3,
    "svg.fonttype": "none",
    "svg.hashsalt": "anchojax",
}


class Plot(Figure):
    """A matplotlib figure. `table` holds the numbers that it shows."""

    table: pd.DataFrame

    def _repr_svg_(self) -> str:
        text = io.StringIO()
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser has other fonts.
            blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
            FigureCanvasSVG(self).print_svg(text, metadata=blank)
        return text.getvalue()


def as_file(figure: Plot, kind: str) -> bytes:
    """As "png", or as "svg" with its text in outlines, which needs no font where it is opened."""
    content, style = io.BytesIO(), _STYLE | {"svg.fonttype": "path"}
    blank = {"svg": {"Date": None}, "png": {}}[kind]
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(content, format=kind, dpi=_DOTS_PER_INCH, metadata=blank)
    return content.getvalue()


def inline_svg(figure: Plot) -> str:
    """For a web page, which needs no prologue and must not repeat an id."""
    with moving_ticks(figure):
        body = figure._repr_svg_().partition("<svg ")[2].partition(">")[2]
    width, height = 72 * figure.get_size_inches()
    body = re.sub(r'<g id="\w+"', "<g", body)
    return f'<svg viewBox="0 0 {width:.1f} {height:.1f}">{body}'


class Sheet:
    """The panels of one plot. Artists that have a label make its legend."""

    def __init__(self, material: Material) -> None:
        self.figure, self.material = Plot(), material
        self._keys: dict[str, Artist] = {}
        self._columns, self._height, self._left, self._omitted = 1, 0.0, _LEFT, 0

    def panels(
        self,
        items: Sequence[Any],
        columns: int = 2,
        height: float = 2.5,
        left: float = _LEFT,
        most: int = MOST_PANELS,
    ) -> Iterator[tuple[Axes, Any]]:
        """Axes for each item."""
        self._columns, self._height, self._left = min(columns, len(items)), height, left
        self._omitted = max(len(items) - most, 0)
        for item in items[:most]:
            yield self.figure.add_axes((0, 0, 1, 1)), item

    def groups(
        self, table: pd.DataFrame, key: str, columns: int = 2, height: float = 2.5
    ) -> Iterator[tuple[Axes, Any, pd.DataFrame]]:
        """Axes for each value of a column, with that value and its rows."""
        for axes, (name, rows) in self.panels(
            list(table.groupby(key, sort=False)), columns, height
        ):
            yield axes, name, rows

    def panel(self, height: float = 3.4) -> Axes:
        return next(self.panels([None], height=height))[0]

    def key(self, label: str, artist: Artist | Sequence[Artist]) -> None:
        """Name an artist, or the first of a list of them, in the legend."""
        self._keys.setdefault(label, artist[0] if isinstance(artist, Sequence) else artist)

    def finish(self, table: pd.DataFrame) -> Plot:
        figure, notices = self.figure, self._notices()
        labels = [shortened(label, 48) for label in self._keys]
        across = max(int(_WIDTH / (0.62 + 0.072 * max(map(len, labels), default=0))), 1)
        if sum(0.62 + 0.075 * len(label) for label in labels) < _WIDTH:
            across = max(len(labels), 1)
        foot = _ROW * math.ceil(len(labels) / across) + 0.1 * bool(labels)
        rows = math.ceil(len(figure.axes) / self._columns)
        height = rows * self._height + foot + _ROW * len(notices)
        figure.set_size_inches(_WIDTH, height)
        for at, axes in enumerate(figure.axes):
            row, column = divmod(at, self._columns)
            self._place(axes, column, foot + (rows - 1 - row) * self._height, height)
        if labels:
            handles = list(self._keys.values())
            figure.legend(handles, labels, loc="lower center", ncols=across)
        for line, notice in enumerate(notices, 1):
            figure.text(0.01, 1 - (_ROW * line - 0.05) / height, notice, color=RED, weight="bold")
        figure.table = table.reset_index(drop=True)
        return figure

    def _notices(self) -> list[str]:
        """A figure can be passed on by itself, so it says when its fit is unsound."""
        say, failure = self.material.say, self.material.judgement.flag
        notices = [say("Do not use: {reason}.", reason=failure)] * bool(failure)
        more = say("{count} more panels are not shown.", count=self._omitted)
        return notices + [more] * bool(self._omitted)

    def _place(self, axes: Axes, column: int, bottom: float, height: float) -> None:
        cell = _WIDTH / self._columns
        wide, tall = cell - self._left - _RIGHT, self._height - _BELOW - _ABOVE
        corner = ((column * cell + self._left) / _WIDTH, (bottom + _BELOW) / height)
        axes.set_position((*corner, wide / _WIDTH, tall / height))
        axes.xaxis.set_label_coords(0.5, -0.28 / tall)
        axes.yaxis.set_label_coords(-(self._left - 0.2) / wide, 0.5)
        axes.set_title(shortened(axes.get_title("left"), int(11.5 * (wide + _RIGHT))))
        _mark(axes.xaxis, axes.get_xlim(), min(round(1.3 * wide) + 1, 8))
        _mark(axes.yaxis, axes.get_ylim(), round(2 * tall) + 2)


def _mark(axis: Axis, limits: tuple[float, float], most: int) -> None:
    """Few ticks, with any large power of ten in the label."""
    if not isinstance(axis.get_major_locator(), AutoLocator):
        return
    top = max(map(abs, limits))
    power = 0 if 1e-3 < top < 1e5 else 3 * math.floor(math.log10(top) / 3)
    if power:
        name, bracket, unit = axis.get_label_text().rpartition("(")
        axis.label.set_text(f"{name}{bracket}{power_of_ten(power)} {unit}")
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda at, _: f"{round(at / 10.0**power, 9) + 0:.7g}"))


Drawing = Callable[[Sheet, Material], pd.DataFrame]
_SIGNATURE = """

Args:
    results: A fit and any of its analyses. This plot needs {needs}.
    lang: The language of its text: "en" or "es".

Returns:
    A matplotlib figure, whose `table` holds the numbers that it shows.
"""


class Plotter:
    """A public plot: call it with a fit and any analyses, and `lang`, to get a `Plot`."""

    def __init__(
        self, drawing: Drawing, when: str | Callable[[Material], bool], needs: str
    ) -> None:
        self._drawing, self._needs = drawing, needs
        self.table = None if callable(when) else when
        self.applies = when if callable(when) else lambda material: when in material.tables
        self.__name__ = drawing.__name__
        self.__doc__ = (inspect.getdoc(drawing) or "") + _SIGNATURE.format(needs=needs)

    def __call__(self, *results: Fit | Analysis, lang: str = "en") -> Plot:
        material = Material(results, lang)
        if not self.applies(material):
            raise InputError(f"plots.{self.__name__} needs {self._needs}.")
        return self.draw(material)

    def draw(self, material: Material) -> Plot:
        with matplotlib.rc_context(_STYLE), np.errstate(all="ignore"):
            sheet = Sheet(material)
            return sheet.finish(self._drawing(sheet, material))


def plot(needs: str, when: str | Callable[[Material], bool]) -> Callable[[Drawing], Plotter]:
    """Make a public plot of a function that draws on a sheet and returns its table.

    `when` names the table without which it does not apply, or is a test of the material.
    """
    return lambda drawing: Plotter(drawing, when, needs)


def label(axes: Axes, title: str, x: str, y: str) -> None:
    axes.set_title(title)
    axes.set_xlabel(x)
    axes.set_ylabel(y)


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def line_style(number: int) -> dict[str, Any]:
    """Lines differ in their dashes too, for readers of a grey print."""
    return {"color": _COLOURS[number % len(_COLOURS)], "linestyle": _DASHES[number % len(_DASHES)]}


def marker(number: int) -> str:
    return _MARKERS[number % len(_MARKERS)]


def reference_line(axes: Axes, level: float) -> Line2D:
    return axes.axhline(level, color=INK, linewidth=0.9, linestyle="--")


def from_zero(axes: Axes, central: ArrayLike, *reaches: ArrayLike) -> None:
    """Show all of `central`, and as much of the `reaches` as does not flatten it.

    Where a brief peak would flatten the rest, the scale is logarithmic.
    """
    central = np.asarray(central, dtype=float)
    central = central[np.isfinite(central)]
    if central.size and central.min() >= 0 and central.max() > 0:
        top = np.nanmax(np.concatenate([central, *map(np.ravel, reaches)]))
        top, positive = 1.05 * min(top, 2.5 * central.max()), central[central > 0]
        if central.max() > _PEAK * np.quantile(positive, 0.9):
            _logarithmic(axes, max(positive.min(), np.median(positive) / 100) / 2, top)
        else:
            axes.set_ylim(0, top)


def _logarithmic(axes: Axes, bottom: float, top: float) -> None:
    axes.set_yscale("log")
    axes.set_ylim(bottom, top)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda at, _: f"{at:.6g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(axis="y", color=PALE)


def band(
    axes: Axes, x: ArrayLike, lower: ArrayLike, upper: ArrayLike, colour: str = BAND
) -> PolyCollection:
    x, lower, upper = (thinned(part).clip(-1e30, 1e30) for part in (x, lower, upper))
    return axes.fill_between(x, lower, upper, color=colour, linewidth=0)


def thinned(values: ArrayLike) -> np.ndarray:
    values = np.asarray(values, dtype=float)
    if values.size <= _MOST_POINTS:
        return values
    return values[np.linspace(0, values.size - 1, _MOST_POINTS).round().astype(int)]


def estimate_with_band(
    sheet: Sheet, axes: Axes, x: ArrayLike, rows: pd.DataFrame, column: str = "estimate"
) -> None:
    say = sheet.material.say
    line = axes.plot(thinned(x), thinned(rows[column]), "o" if len(rows) == 1 else "-", color=BLUE)
    sheet.key(say("Estimate"), line)
    if (rows["upper"] > rows["lower"]).any():
        sheet.key(say("95% interval"), band(axes, x, rows["lower"], rows["upper"]))
