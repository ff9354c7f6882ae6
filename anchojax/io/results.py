"""Results folders: a fit, its inputs and its analyses as plain text."""

import json
import os
import platform
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from anchojax.engine.batch.agreement import disagreement
from anchojax.engine.inference.origin import require_one_fit
from anchojax.engine.inference.result import Fit, exploration_of
from anchojax.engine.inference.verdict import Judgement, judge
from anchojax.engine.interface import errors_of, values_of
from anchojax.engine.model import Model
from anchojax.engine.snapshot.keeping import Snapshot
from anchojax.errors import InputError
from anchojax.io import atomic, formats, ledger, stamps, state
from anchojax.io import folder as folders
from anchojax.io.assessment import FILE_NAME, assessment_files, read_saved
from anchojax.io.ledger import ReportSettings
from anchojax.io.manifest import Manifest, digest_of
from anchojax.io.merging import merged
from anchojax.stock.analysis import Analysis, documents_of, judgement_of, seed_of
from anchojax.stock.assessed import stock_if_any, stock_of
from anchojax.stock.building import StockModel
from anchojax.version import __version__
from anchojax.wording import Message, message

FORMAT = 1
FIT_FILES = (
    "fit.json",
    "state.json",
    ledger.LEDGER,
    "estimates.csv",
    "series.csv",
    f"inputs/{FILE_NAME}",
)


def save(fit: Fit, folder: str | os.PathLike[str], *analyses: Analysis) -> None:
    """Write a fit, and the tables of any analyses of it, to a folder that `load` can read.

    Earlier results that these displace are moved to `earlier/`, and other files are left alone.

    Args:
        fit: Of any model.
        folder: It is made if it is not there.
        analyses: Results of `diagnostics`, `advice` and `regimes` for this fit.
    """
    write(Path(folder), fit, analyses)


def load(folder: str | os.PathLike[str], model: Model | None = None) -> Fit:
    """The fit in a results folder. No code that the folder holds or names is ever run.

    Args:
        folder: As `save` or a command's `--out` wrote it.
        model: A model of your own is code, so it must be passed in.

    Returns:
        The fit, with the numbers that were saved.
    """
    folder = Path(folder)
    folders.recover(folder)
    try:
        stored = json.loads(atomic.read(folder / "state.json"))
        if stored["format"] > FORMAT:
            raise InputError(message("io.newer_format", folder=folder, format=stored["format"]))
        fit = state.restore(stored, _stored_model(folder, stored, model))
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            message("io.result_unread", filename=error.filename, reason=error.strerror)
        ) from None
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            message(
                "io.damaged",
                folder=folder / "state.json",
                other_folder=folder / "inputs" / FILE_NAME,
            )
        ) from None
    if stored["model"] and (found := disagreement(fit)):
        raise InputError(message("io.other_model", folder=folder, found=found))
    return fit


def holds_a_fit(path: Path) -> bool:
    """Not where an assessment file lies beside the results: it may have been edited since."""
    folders.recover(path)
    path = atomic.reachable(path)
    return (path / "state.json").is_file() and not (path / FILE_NAME).exists()


def source_of(model: StockModel) -> str:
    """Identifies an assessment as this release reads it."""
    parts = (__version__, assessment_files(model), *filter(None, [_code_of(model)]))
    return digest_of(repr(parts).encode())


def _code_of(model: StockModel) -> str | None:
    """Identifies a user's `Stock` and all that it refers to, so that no result outlives an edit."""
    stock = stock_of(model)
    return None if stock.is_packaged else Snapshot(type(stock.own), stock.kind).identity


def searched_fit(folder: Path, source: str, model: StockModel) -> Fit | None:
    """The folder's fit, if a search from other starts chose it for that assessment."""
    folders.recover(folder)
    with suppress(InputError):
        if (_state_in(folder).get("search") or {}).get("source") == source:
            return load(folder, model)
    return None


def analyses_in(folder: Path, fit: Fit) -> list[Analysis]:
    """Those that the folder holds of its fit, with all that bears on its verdict."""
    place = atomic.reachable(folder)
    found = ledger.read(place, Manifest.of(place), _own_names(_fit_tables(fit)))
    return [*found.analyses, ledger.Saved(list(found.remembered))]


def earlier_analyses(folder: Path, fit: Fit) -> Sequence[Analysis]:
    """None, unless the folder holds this very fit."""
    inputs = assessment_files(fit.model) if isinstance(fit.model, StockModel) else {}
    identity = _identity(fit, _state(fit, inputs))
    return _earlier(folder, identity, _own_names(_fit_tables(fit)))[0].analyses


def _own_names(tables: Mapping[str, object]) -> set[str]:
    return {*tables, "fit", "state", "analyses"}


class Written(NamedTuple):
    """The fit and all its analyses in the folder, and the parts of a report that failed."""

    fit: Fit | None
    analyses: Sequence[Analysis]
    faults: Sequence[Message] = ()


def write(
    folder: Path,
    fit: Fit | None,
    analyses: Sequence[Analysis],
    report: ReportSettings | None = None,
) -> Written:
    """Write the analyses, with the fit that they come from if there is one.

    What the folder holds of the same fit is judged with them, and its report is brought up to date.
    """
    require_one_fit(fit, analyses)
    if fit is None:
        page, faults = _report(None, analyses, report)
        groups = [*map(ledger.file_names, analyses), _figures(page)]
        folders.write_results(folder, _texts(analyses, None) | page, None, filter(None, groups))
        return Written(None, analyses, faults)
    inputs = assessment_files(fit.model) if isinstance(fit.model, StockModel) else {}
    stored = _state(fit, inputs)
    identity = _identity(fit, stored)
    tables = _fit_tables(fit)
    earlier, search = _earlier(folder, identity, _own_names(tables))
    if exploration_of(fit) is None:
        fit = state.with_search(fit, search)
    stored["search"] = state.describe_search(fit)
    anew = formats.json_text({"": search}) != formats.json_text({"": stored["search"]})
    whole = merged(fit, earlier, analyses, report, anew)
    every = [*whole.analyses, ledger.Saved(list(whole.remembered))]
    judgement = judge(fit, every)
    documents = {"fit": _summary(fit, _first_seed(every)), "analyses": whole.as_dict()}
    own = _texts([ledger.Saved([], None, tables, documents)], judgement)
    own |= {f"inputs/{name}": text for name, text in inputs.items()}
    own["state.json"] = formats.json_text(stored, indent=None)
    page, faults = _report(fit, every, whole.report if analyses or report or anew else None)
    groups = [*map(ledger.file_names, whole.analyses), _figures(page)]
    files = own | _texts(every, judgement) | page
    folders.write_results(folder, files, identity, filter(None, groups), own)
    return Written(fit, every, faults)


def _state(fit: Fit, inputs: Mapping[str, str]) -> dict[str, Any]:
    stock, model = stock_if_any(fit), fit.model
    return {
        "format": FORMAT,
        "inputs": {name: digest_of(text.encode()) for name, text in inputs.items()},
        "model": _code_of(model) if isinstance(model, StockModel) else state.model_digest(model),
        "first_start": stock and stock.first_start,
        "files": stock and list(stock.files),
        **state.describe(fit),
    }


def _identity(fit: Fit, stored: Mapping[str, object]) -> str:
    subject = [stored[key] for key in ("inputs", "model", "changes", "converged")]
    subject.append(f"{fit.objective:.5f}")
    if not stored["inputs"]:  # Its functions are not saved, so only its numbers tell of an edit.
        subject.append(jax.tree.map(_roughly, (values_of(fit), fit.derived, errors_of(fit))))
    return digest_of(repr(subject).encode())


def _roughly(values: ArrayLike) -> list[str]:
    return [f"{value:.4g}" for value in np.ravel(values).tolist()]


def _state_in(folder: Path) -> dict[str, Any]:
    """Empty where there is none that can be read."""
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(atomic.read(folder / "state.json")))
    return {}


def _earlier(
    folder: Path, identity: str, of_fit: set[str]
) -> tuple[ledger.Ledger, dict[str, Any] | None]:
    """The analyses and the search that the folder holds, if they are of this fit."""
    with suppress(InputError, OSError):  # Writing says what is wrong, and keeps the new results.
        folders.recover(folder)
        place = atomic.reachable(folder)
        if (manifest := Manifest.of(place)).subject == identity:
            return ledger.read(place, manifest, of_fit), _state_in(place).get("search")
    return ledger.Ledger(), None


def _report(
    fit: Fit | None, analyses: Sequence[Analysis], settings: ReportSettings | None
) -> tuple[dict[str, str | bytes], list[Message]]:
    if settings is None:
        return {}, []
    from anchojax.io.report_files import report_files
    from anchojax.report.material import Material

    return report_files(Material([fit, *analyses], settings.lang), settings)


def _figures(files: Mapping[str, Any]) -> list[str]:
    """They go together, so that none outlives its plot."""
    return [name for name in files if name.startswith(f"{ledger.FIGURES}/")]


def _first_seed(analyses: Sequence[Analysis]) -> int | None:
    return next((seed for one in analyses if (seed := seed_of(one)) is not None), None)


def _texts(analyses: Sequence[Analysis], of_fit: Judgement | None) -> dict[str, str]:
    texts = {}
    for analysis in analyses:
        judgement = of_fit and judgement_of(analysis, of_fit)
        for name, table in analysis.tables().items():
            table = stamps.stamped_table(name, table, judgement) if judgement else table
            texts[f"{name}.csv"] = formats.csv_text(table)
        for name, document in documents_of(analysis).items():
            document = stamps.stamped(document, judgement) if judgement else document
            texts[f"{name}.json"] = formats.json_text(document)
    return texts


def _summary(fit: Fit, seed: int | None) -> dict[str, Any]:
    model = fit.model
    named = {}
    if isinstance(model, StockModel):
        named = {"model": stock_of(model).kind, "title": model.title, "unit": model.unit}
    versions = {"anchojax": __version__, "jax": jax.__version__, "numpy": np.__version__}
    return {
        "format": FORMAT,
        **named,
        **{
            field: getattr(fit, field)
            for field in (
                *("objective", "converged", "has_std_errors", "message", "max_gradient"),
                *("components", "warnings", "on_bound", "not_identified", "aic", "path"),
            )
        },
        "versions": versions | {"python": platform.python_version()},
        "seed": seed,
    }


def _fit_tables(fit: Fit) -> dict[str, pd.DataFrame]:
    tables = {
        "estimates": fit.estimates,
        "series": fit.series.drop(columns="std_error"),
        "correlation": fit.correlation.reset_index(names="name", allow_duplicates=True),
    }
    further = {"fitted": fit.fitted, "compositions": fit.compositions}
    if stock := stock_if_any(fit):
        further |= {"status": stock.status(fit), **stock.extras(fit)}
    tables |= {name: table for name, table in further.items() if len(table)}
    return tables


def _stored_model(folder: Path, stored: Mapping[str, Any], model: Model | None) -> Model:
    if not stored["inputs"]:
        if model is None or state.model_digest(model) != stored["model"]:
            raise InputError(message("io.own_model", folder=folder))
        return model
    for name, digest in stored["inputs"].items():
        if digest_of(atomic.read(folder / "inputs" / name)) != digest:
            raise InputError(
                message(
                    "io.changed",
                    folder=folder / "inputs" / name,
                    other_folder=folder / "inputs" / FILE_NAME,
                )
            )
    file = atomic.reachable(folder / "inputs" / FILE_NAME)
    own = None
    if stored["model"]:
        if model is None or (given := stock_if_any(model)) is None or given.is_packaged:
            raise InputError(message("io.own_stock", folder=folder))
        own = type(given.own)
    model = read_saved(file, stored.get("first_start"), own)
    stock_of(model).files = stored.get("files") or stock_of(model).files
    return model
