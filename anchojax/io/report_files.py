"""The files of a report: the page, the workbook, and each figure for a word processor."""

from anchojax.io.ledger import FIGURES, REPORT, WORKBOOK, ReportSettings
from anchojax.io.stamps import stamped_table
from anchojax.report.canvas import as_file
from anchojax.report.document import page
from anchojax.report.front import front
from anchojax.report.material import Material
from anchojax.wording import Message


def report_files(
    material: Material, settings: ReportSettings
) -> tuple[dict[str, str | bytes], list[Message]]:
    """By name, and a warning for each part that failed."""
    first = front(material, settings.left_out, settings.title)
    text, figures = page(material, first, settings.sections)
    files: dict[str, str | bytes] = {REPORT: text}
    if settings.workbook:
        from anchojax.report.workbook import workbook

        with material.attempting(WORKBOOK):
            files[WORKBOOK] = workbook(
                material,
                first,
                lambda name, table: stamped_table(name, table, material.judgement_of(name)),
            )
    for name, figure in figures.items() if settings.figures else ():
        with material.attempting(f"{FIGURES}/{name}"):
            files |= {f"{FIGURES}/{name}.{kind}": as_file(figure, kind) for kind in ("png", "svg")}
    return files, material.faults
