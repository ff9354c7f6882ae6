"""New analyses of a fit, joined to those that its folder already holds."""

from collections.abc import Sequence

from anchojax.advice.optima import with_optima
from anchojax.engine.inference.result import Fit
from anchojax.engine.inference.verdict import graded
from anchojax.io.ledger import Ledger, ReportSettings, Saved, file_names
from anchojax.stock.analysis import Analysis


def merged(
    fit: Fit,
    earlier: Ledger,
    analyses: Sequence[Analysis],
    report: ReportSettings | None,
    searched_anew: bool,
) -> Ledger:
    """An analysis replaces an earlier one of its kind, but a finding of "unsound" still holds."""
    taken = {name for one in analyses for name in file_names(one)}
    if searched_anew or "advice.csv" in taken:  # Each minimum's catch follows the advice.
        taken.add("optima.csv")
    kept = [one for one in earlier.analyses if taken.isdisjoint(file_names(one))]
    replaced = [text for one in earlier.analyses if one not in kept for text in one.warnings]
    lasting = [text for text in graded(replaced) if text.verdict == "unsound"]
    remembered = graded([*earlier.remembered, *lasting])
    every = with_optima(fit, [*kept, *analyses])
    every = [_amended(fit, one, [*every, Saved(remembered)]) for one in every]
    return Ledger(every, remembered, _report(earlier.report, report, every))


def _amended(fit: Fit, analysis: Analysis, evidence: Sequence[Analysis]) -> Analysis:
    if list(tables := analysis.tables()) != ["checklist"]:
        return analysis
    from anchojax.diagnostics.acceptance import amended

    return amended(fit, tables["checklist"], evidence)


def _report(
    earlier: ReportSettings | None, new: ReportSettings | None, analyses: Sequence[Analysis]
) -> ReportSettings | None:
    """It shows all that either did."""
    if earlier is None:
        return new
    new = new or earlier._replace(left_out=None)
    sections = new.sections and earlier.sections and [*new.sections, *earlier.sections]
    made = tuple(name for one in analyses for name in one.tables())
    lacking = {
        name: reason
        for name, reason in (earlier.left_out or {}).items()
        if not any(table.startswith(name) for table in made)
    }
    return new._replace(
        sections=sections and list(dict.fromkeys(sections)),
        left_out=lacking | dict(new.left_out or {}),
        workbook=new.workbook or earlier.workbook,
        figures=new.figures or earlier.figures,
    )
