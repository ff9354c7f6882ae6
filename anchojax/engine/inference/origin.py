"""An analysis knows its fit, so that it is never saved or reported with another.

Put `@of_fit` on the function that makes the analysis. `save`, the report and the plots check.
"""

import functools
import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import ParamSpec, TypeVar

import jax
import numpy as np

from anchojax.engine.inference.estimate import Estimate, errors_of, values_of
from anchojax.engine.model import problem_of
from anchojax.engine.spec.data import Tree
from anchojax.errors import InputError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_ATTRIBUTE = "_origins"
# Two searches that end at one optimum differ by less, in the objective and in each number. The
# latter is a share of the number plus its standard error.
_SAME_OBJECTIVE, _SAME_NUMBER = 1e-5, 1e-3


@dataclass(frozen=True, eq=False)
class _Origin:
    """A fit by its data and its numbers: one that is loaded, or made again, is the same fit."""

    form: str
    objective: float
    numbers: np.ndarray
    margins: np.ndarray

    @classmethod
    def of(cls, fit: Estimate) -> "_Origin":
        numbers, structure = jax.tree.flatten((values_of(fit), fit.derived))
        form = hashlib.sha256(repr((structure, fit.random)).encode())
        for leaf in jax.tree.leaves(problem_of(fit).data):
            form.update(np.nan_to_num(np.asarray(leaf, dtype=float) + 0.0, nan=np.pi).tobytes())
        values, errors = _flat(numbers), _flat((errors_of(fit), fit.derived_std_errors))
        scales = np.abs(values) + (_finite(errors) if errors.shape == values.shape else 0)
        return cls(form.hexdigest(), fit.objective, values, _SAME_NUMBER * _finite(scales))

    def matches(self, other: "_Origin") -> bool:
        return (
            (self.form, self.numbers.shape) == (other.form, other.numbers.shape)
            and np.allclose(self.objective, other.objective, 0, _SAME_OBJECTIVE, equal_nan=True)
            and np.allclose(self.numbers, other.numbers, 0, self.margins + 1e-12, equal_nan=True)
        )


def of_fit(analyse: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """The result belongs to the fit, or to the fits by name, that the function takes first.

    Any analyses among its other arguments must be of that fit.
    """
    first = analyse.__code__.co_varnames[0]

    @functools.wraps(analyse)
    def analysed(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        source = arguments[0] if arguments else keywords.get(first)
        if isinstance(source, Estimate):
            require_one_fit(source, (*arguments, *keywords.values()))
        fits = source.values() if isinstance(source, Mapping) else [source]
        return belonging_to(analyse(*arguments, **keywords), *fits)

    return analysed


def belonging_to(analysis: Result, *fits: object) -> Result:
    """Mark the analysis as one of these fits, and of no other."""
    origins = tuple(_Origin.of(fit) for fit in fits if isinstance(fit, Estimate))
    object.__setattr__(analysis, _ATTRIBUTE, origins)
    return analysis


def require_one_fit(fit: Estimate | None, analyses: Iterable[object]) -> None:
    """Without a fit, the analyses must have one in common. A user's own analysis has no mark."""
    marked = [one for one in analyses if getattr(one, _ATTRIBUTE, ())]
    if not marked:
        return
    shared = [_Origin.of(fit)] if fit else getattr(marked[0], _ATTRIBUTE)
    for analysis in marked:
        own, before = getattr(analysis, _ATTRIBUTE), shared[0]
        shared = [origin for origin in shared if any(map(origin.matches, own))]
        if not shared:
            how = "other data or another model" if own[0].form != before.form else "other estimates"
            raise InputError(
                f"This {type(analysis).__name__} comes from another fit, with {how} (objective "
                f"{own[0].objective:.6f}, not {before.objective:.6f}). Make it again from the fit "
                "that it is to go with."
            )


def _flat(tree: Tree) -> np.ndarray:
    return np.concatenate([[], *(np.ravel(leaf) for leaf in jax.tree.leaves(tree))])


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, 0.0)
