"""Results folders: a fit, its inputs and its analyses as plain text."""

import json
import os
import platform
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import jax
import numpy as np
import pandas as pd

from anchojax.engine.batch.agreement import disagreement
from anchojax.engine.inference.estimate import failure_of
from anchojax.engine.inference.origin import require_one_fit
from anchojax.engine.inference.result import Fit
from anchojax.engine.model import Model
from anchojax.errors import InputError
from anchojax.io import atomic, formats, state
from anchojax.io import folder as folders
from anchojax.io.assessment import FILE_NAME, assessment_files, read_assessment
from anchojax.io.manifest import digest_of
from anchojax.stock.analysis import Analysis, documents_of, seed_of
from anchojax.stock.contract import StockModel, stock_if_any, stock_in
from anchojax.version import __version__

FORMAT = 1
FIT_FILES = ("fit.json", "state.json", "estimates.csv", "series.csv", f"inputs/{FILE_NAME}")

Content: TypeAlias = pd.DataFrame | Mapping[str, Any] | str | bytes


def save(fit: Fit, folder: str | os.PathLike[str], *analyses: Analysis) -> None:
    """Write a fit, and the tables of any analyses of it, to a folder that `load` can read.

    Earlier results that these displace are moved to `earlier/`, and other files are left alone.
    """
    write(Path(folder), fit, analyses)


def load(folder: str | os.PathLike[str], model: Model | None = None) -> Fit:
    """The fit in a results folder. A model of your own is code, so it must be passed in."""
    folder = Path(folder)
    folders.recover(folder)
    try:
        stored = json.loads(atomic.read(folder / "state.json"))
        if stored["format"] > FORMAT:
            raise InputError(
                f"{folder} has format {stored['format']}. Upgrade anchojax to read it."
            )
        fit = state.restore(stored, _stored_model(folder, stored, model))
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"{error.filename} cannot be read ({error.strerror}). Give a whole results folder, as "
            "written by --out."
        ) from None
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{folder / 'state.json'} is damaged. Fit {folder / 'inputs' / FILE_NAME} again."
        ) from None
    if not stored["inputs"] and (found := disagreement(fit)):
        raise InputError(
            f"The model that was passed in is not the one fitted in {folder}: {found}. Build it "
            "as it was then, or fit it again."
        )
    return fit


def holds_a_fit(path: Path) -> bool:
    """Not where an assessment file lies beside the results: it may have been edited since."""
    folders.recover(path)
    path = atomic.reachable(path)
    return (path / "state.json").is_file() and not (path / FILE_NAME).exists()


def analysis_files(*analyses: Analysis) -> dict[str, Content]:
    files: dict[str, Content] = {}
    for analysis in analyses:
        files |= {f"{name}.csv": table for name, table in analysis.tables().items()}
        files |= {f"{name}.json": document for name, document in documents_of(analysis).items()}
    return files


def first_seed(*analyses: Analysis) -> int | None:
    return next((seed for one in analyses if (seed := seed_of(one)) is not None), None)


def write(
    folder: Path,
    fit: Fit | None,
    analyses: Sequence[Analysis],
    others: Mapping[str, Content] | None = None,
) -> None:
    """Write the analyses and other files, with the fit that they come from if there is one."""
    require_one_fit(fit, analyses)
    groups = [analysis_files(analysis) for analysis in analyses]
    files = {name: one for group in (*groups, others or {}) for name, one in group.items()}
    if fit is None:
        texts = {name: _text(content, None) for name, content in files.items()}
        folders.write_results(folder, texts, None, groups)
        return
    model = fit.model
    inputs = assessment_files(model) if isinstance(model, StockModel) else {}
    stored = {
        "format": FORMAT,
        "inputs": {name: digest_of(text.encode()) for name, text in inputs.items()},
        "model": None if inputs else state.model_digest(model),
        **state.describe(fit),
    }
    own = {"fit.json": _summary(fit, first_seed(*analyses)), **_fit_tables(fit)}
    texts = {name: _text(content, failure_of(fit)) for name, content in (own | files).items()}
    texts |= {f"inputs/{name}": text for name, text in inputs.items()}
    texts["state.json"] = formats.json_text(stored, indent=None)
    subject = [stored[key] for key in ("inputs", "model", "changes", "converged")]
    subject.append(f"{fit.objective:.5f}")
    if not inputs:  # Its functions are not saved, so only its numbers tell of an edit.
        subject.append(jax.tree.map(_roughly, (fit.parameters, fit.derived, fit.std_errors)))
    restated = [name for name in texts if name not in files]
    folders.write_results(folder, texts, digest_of(repr(subject).encode()), groups, restated)


def _roughly(values: Any) -> list[str]:
    return [f"{value:.4g}" for value in np.ravel(values).tolist()]


def _summary(fit: Fit, seed: int | None) -> dict[str, Any]:
    model = fit.model
    named = {}
    if isinstance(model, StockModel):
        named = {"model": stock_in(model).kind, "title": model.title, "unit": model.unit}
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
        further |= {"status": stock.status(fit), **stock.tables(fit)}
    tables |= {name: table for name, table in further.items() if len(table)}
    return {f"{name}.csv": table for name, table in tables.items()}


def _text(content: Content, failure: str | None) -> str | bytes:
    """A table can be mailed on its own, so each one says when its fit failed."""
    flag = {"warning": failure} if failure else {}
    if isinstance(content, pd.DataFrame):
        return formats.csv_text(content.assign(**flag))
    return content if isinstance(content, str | bytes) else formats.json_text({**content, **flag})


def _stored_model(folder: Path, stored: Mapping[str, Any], model: Model | None) -> Model:
    if not stored["inputs"]:
        if model is None or state.model_digest(model) != stored["model"]:
            raise InputError(
                f"{folder} holds a fit of your own model. Build it as before, with the same "
                "parameters and data, and pass it in: load(folder, model)."
            )
        return model
    for name, digest in stored["inputs"].items():
        if digest_of(atomic.read(folder / "inputs" / name)) != digest:
            raise InputError(
                f"{folder / 'inputs' / name} has changed since the fit. Restore it, or fit "
                f"{folder / 'inputs' / FILE_NAME} again."
            )
    return read_assessment(atomic.reachable(folder / "inputs"))
