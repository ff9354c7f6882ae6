"""One self-contained HTML page about a fit and its analyses."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup

from anchojax.engine.inference.result import Fit
from anchojax.errors import InputError
from anchojax.report import summary
from anchojax.report.canvas import Plotter, inline_svg
from anchojax.report.contents import ADVISORY, ALWAYS, SECTIONS, Listing
from anchojax.report.material import Material
from anchojax.report.tabulate import Table, tabulate
from anchojax.stock.analysis import Analysis, seed_of
from anchojax.version import __version__
from anchojax.wording import Message, message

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
    svg: Markup | None = None
    table: Table | None = None
    folded: bool = False
    error: str = ""


def html_report(fit: Fit, *analyses: Analysis, lang: str = "en") -> str:
    """The text of a web page that needs no other file. Write it as UTF-8.

    Args:
        analyses: Results of `diagnostics`, `advice` and `regimes`, in any order.
        lang: "en" for English, or "es" for Spanish.
    """
    if not isinstance(fit, Fit):
        raise InputError("html_report takes a Fit, and then its analyses. Use fit(model) first.")
    return page(Material([fit, *analyses], lang))[0]


def page(
    material: Material,
    sections: Collection[str] | None = None,
    left_out: Mapping[str, str] | None = None,
    title: str = "",
) -> tuple[str, list[Message]]:
    """The page, and a warning for each part of it that failed.

    `left_out` gives the reason for each analysis that was meant to be there, and is not.
    """
    say, reasons = material.say, defaultdict(list)
    for name, reason in (left_out or {}).items():
        reasons[say.message(reason)].append(say.name("analyses", name))
    hidden = ADVISORY if material.failure else ()
    shown = dict.fromkeys([*sections, *ALWAYS] if sections else SECTIONS)
    parts = {name: _parts(name, material) for name in shown if name not in hidden}
    flag = material.judgement.flag
    with_advice = "advice" in (left_out or ()) or "advice" in material.tables
    text = _TEMPLATES.get_template("page.html").render(
        say=say,
        title=material.title or title or say("Report"),
        model=say.name("models", material.stock and material.stock.kind, ""),
        failure=flag and say.message(flag),
        verdict=material.judgement.verdict,
        cards=summary.cards(material, with_advice) if material.has_fit else [],
        warnings=[(say.message(text), getattr(text, "verdict", "")) for text in material.warnings],
        left_out=reasons,
        sections={name: found for name, found in parts.items() if found},
        fit=material.fit if material.has_fit else None,
        seeds=sorted({seed for one in material.analyses if (seed := seed_of(one)) is not None}),
        version=__version__,
    )
    failed = [part for found in parts.values() for part in found if part.error]
    return text, [
        message("report.part_failed", name=part.name, error=part.error) for part in failed
    ]


def _parts(section: str, material: Material) -> list[_Part]:
    found = []
    for item in SECTIONS[section]:
        kind, name = (
            ("tables", item.table) if isinstance(item, Listing) else ("plots", item.__name__)
        )
        caption = material.say.name(kind, name).replace("{unit}", material.weight_unit)
        try:
            content = _content(item, material)
        except Exception as error:  # The rest of the report is still worth having.
            content = {"error": f"{type(error).__name__}: {error}"}
        if content:
            found.append(_Part(name, caption, **content))
    return found


def _content(item: Plotter | Listing, material: Material) -> dict[str, Any]:
    if isinstance(item, Plotter):
        return {"svg": Markup(inline_svg(item.draw(material)))} if item.applies(material) else {}
    if item.table not in material.tables:
        return {}
    table = item.view(material.tables[item.table], material)
    return {"table": tabulate(table, material), "folded": item.folded} if len(table) else {}
