"""One self-contained HTML page about a fit and its analyses."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup

from anchojax.engine.inference.result import Fit
from anchojax.errors import InputError
from anchojax.report.canvas import Plot, Plotter, inline_svg
from anchojax.report.contents import ADVISORY, ALWAYS, OPENING, SECTIONS, Listing, parts_of
from anchojax.report.front import Front, front
from anchojax.report.material import Material
from anchojax.report.tabulate import Table, tabulate
from anchojax.stock.analysis import Analysis, seed_of
from anchojax.version import __version__

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


class _Part(NamedTuple):
    name: str
    caption: str
    figure: Plot | None = None
    svg: Markup | None = None
    table: Table | None = None
    folded: bool = False


def html_report(fit: Fit, *analyses: Analysis, lang: str = "en") -> str:
    """The text of a web page that needs no other file. Write it as UTF-8.

    Args:
        fit: The fit, of any model.
        analyses: Results of `diagnostics`, `advice` and `regimes`, in any order.
        lang: "en" for English, or "es" for Spanish.

    Returns:
        The page.
    """
    if not isinstance(fit, Fit):
        raise InputError("html_report takes a Fit, and then its analyses. Use fit(model) first.")
    material = Material([fit, *analyses], lang)
    return page(material, front(material))[0]


def page(
    material: Material, first: Front, sections: Collection[str] | None = None
) -> tuple[str, dict[str, Plot]]:
    """The page and its figures. By default it has every section that applies."""
    hidden = ADVISORY if material.failure else ()
    shown = dict.fromkeys([*sections, *ALWAYS] if sections else SECTIONS)
    # The figure states a status, which an unsound fit does not have.
    wanted = not material.judgement.flag and (first.advises or "status" in shown)
    opening = [plot for plot in OPENING if wanted and plot.applies(material)][:1]
    parts = {
        name: _parts([item for item in parts_of(name, material) if item not in opening], material)
        for name in shown
        if name not in hidden
    }
    top = _parts(opening, material)
    text = _TEMPLATES.get_template("page.html").render(
        say=material.say,
        front=first,
        opening=top,
        time_note=material.time_note,
        verdict=material.judgement.verdict if material.has_fit else "",
        faults=[fault.fields for fault in material.faults],
        sections={name: found for name, found in parts.items() if found},
        fit=material.fit if material.has_fit else None,
        seeds=sorted({seed for one in material.analyses if (seed := seed_of(one)) is not None}),
        version=__version__,
    )
    every = (part for own in (top, *parts.values()) for part in own)
    return text, {part.name: part.figure for part in every if part.figure}


def _parts(items: Sequence[Plotter | Listing], material: Material) -> list[_Part]:
    found = []
    for item in items:
        is_table = isinstance(item, Listing)
        name = item.caption or item.table if isinstance(item, Listing) else item.__name__
        caption = material.caption_of(name) if is_table else material.say.name("plots", name)
        with material.attempting(name):
            if content := _content(item, material):
                if isinstance(item, Listing) and item.sentence:
                    caption = material.say.message(item.sentence(material.tables[item.table]))
                found.append(
                    _Part(name, caption.replace("{unit}", material.weight_unit), **content)
                )
    return found


def _content(item: Plotter | Listing, material: Material) -> dict[str, Any]:
    if isinstance(item, Plotter):
        if not item.applies(material):
            return {}
        figure = item.draw(material)
        return {"figure": figure, "svg": Markup(inline_svg(figure))}
    if item.table not in material.tables:
        return {}
    table = item.view(material.tables[item.table], material)
    return {"table": tabulate(table, material), "folded": item.folded} if len(table) else {}
