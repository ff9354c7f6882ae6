"""How a command gets its fit: from a results folder, from one search, or from many starts."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from anchojax.cli.progress import Progress
from anchojax.wording import message

if TYPE_CHECKING:
    from anchojax.engine.inference.other_starts import MinimaFound
    from anchojax.engine.inference.result import Fit
    from anchojax.engine.model import Model

MOST_STARTS = 10_000

KeepStart = Annotated[
    bool,
    Option("--keep-start", help="Keep the minimum of the file's own start, or the saved fit."),
]
Starts = Annotated[
    int | None,
    Option(
        min=1,
        max=MOST_STARTS,
        help="Other starts to try; by default 32 for SPiCT, else 3 or 5, or more.",
    ),
]


def fitted(file: str, out: Path | None, progress: Progress, keep: bool = False) -> "Fit":
    """The saved fit, the one that `out` has for this file, or else a new one."""
    import anchojax

    fit, model, _ = _at_hand(file, out, keep, progress)
    return fit or anchojax.fit(model, keep_start=keep, progress=progress)


def searched(
    file: str,
    out: Path | None,
    progress: Progress,
    starts: int | None,
    seed: int | None,
    keep: bool,
    advice: Mapping[str, object] | None = None,
) -> "tuple[Fit, MinimaFound | None]":
    """The best minimum that can be true. There is no search where nothing is estimated.

    `advice` has keys that will replace those of `[advice]`, and they are checked first.
    """
    from anchojax.io.assessment import check_advice
    from anchojax.stock.assessed import stock_of

    fit, model, source = _at_hand(file, out, keep, progress)
    if advice:
        check_advice(model, stock_of(model).advice_with(advice))
    return _search(fit or _own(model, progress), starts, seed, keep, source, progress)


def checked(file: str, out: Path, progress: Progress, keep: bool) -> "Fit":
    """For a study of a fit: it is searched once, and a saved one is never swapped."""
    from anchojax.engine.inference.result import exploration_of

    fit, model, source = _at_hand(file, out, keep, progress)
    if fit and exploration_of(fit):
        return fit
    return _search(fit or _own(model, progress), None, None, keep or bool(fit), source, progress)[0]


def _at_hand(
    file: str, out: Path | None, keep: bool, progress: Progress
) -> "tuple[Fit | None, Model, str]":
    """Any fit that is already made, the model, and what identifies its file: "" for a folder."""
    from anchojax.io import results
    from anchojax.io.assessment import read_assessment
    from anchojax.io.python_files import is_python
    from anchojax.io.variants import read_variants
    from anchojax.stock.assessed import stock_of

    progress(message("cli.doing_reading"))
    if results.holds_a_fit(Path(file)):
        saved = results.load(file)
        return saved, saved.model, ""
    model = read_assessment(file)
    if not is_python(Path(file)):  # That would be run again.
        read_variants(file)
    source = results.source_of(model)
    fit = results.searched_fit(out, source, model) if out else None
    if fit and stock_of(fit).first_start is not None:
        if keep:
            return None, model, source
        progress(message("cli.doing_going_on", folder=str(out)))
    return fit, model, source


def _own(model: "Model", progress: Progress) -> "Fit":
    from anchojax.engine.inference.fitting import fit_own_start

    return fit_own_start(model, progress)


def _search(
    first: "Fit", starts: int | None, seed: int | None, keep: bool, source: str, progress: Progress
) -> "tuple[Fit, MinimaFound | None]":
    from anchojax.engine.inference.choice import explored
    from anchojax.engine.inference.result import exploration_of
    from anchojax.engine.interface import estimated
    from anchojax.stock.assessed import stock_of

    if not estimated(first):
        return first, None
    stock, earlier = stock_of(first), exploration_of(first)
    return explored(
        first,
        starts or 0,
        stock.advice.seed if seed is None else seed,
        keep,
        progress,
        saved=not source,
        source=source or (earlier.source if earlier else ""),
    )
