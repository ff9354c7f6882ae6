"""The terms that a density adds up: one with the wrong sign, and one that wants integrating."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from jax.extend import core

from anchojax.engine.compile.jaxprs import Atom, as_function, opened, type_of
from anchojax.engine.inference.mistakes.listing import Listing, Step
from anchojax.engine.spec.layout import split
from anchojax.wording import Message, message

_SIGNS = {"add": (1, 1), "sub": (1, -1), "neg": (-1,), "convert_element_type": (1,)}
_SIGNS |= {"reduce_sum": (1,), "copy": (1,)}
_RAYS, _NEAR, _FAR = 4, 3.0, 10.0  # on the transformed scale
_FEWEST_EFFECTS = 3


class _Term(NamedTuple):
    step: Step
    sign: int


def wrong_signs(listing: Listing) -> list[Message]:
    """A negative log density rises far from its centre. A log density falls, on both sides."""
    problem, terms = listing.problem, _terms(listing)
    coordinates, effects, layout = problem.coordinates, problem.effects, problem.program.layout
    costs, rng = _evaluator(listing, terms), np.random.default_rng(0)

    def along(dx: np.ndarray, du: np.ndarray, length: float) -> np.ndarray:
        x = (coordinates.start + length * coordinates.scale * dx).clip(
            coordinates.lower, coordinates.upper
        )
        named = split(effects.expand(effects.start + length * du), layout.random)
        return costs(split(coordinates.values(x), layout.theta) | named)

    falls = np.zeros((_RAYS, len(terms)))
    for ray in falls:
        moves = rng.normal(size=coordinates.size), rng.normal(size=effects.size)
        with np.errstate(all="ignore"):
            sides = [along(*moves, side * _FAR) - along(*moves, side * _NEAR) for side in (1, -1)]
        ray[:] = np.sign(np.max(sides, axis=0))
    # A ray on which a term has no value says nothing of it.
    wrong = (falls < 0).any(axis=0) & ~(falls > 0).any(axis=0)
    places = (terms[at].step.place for at in np.flatnonzero(wrong))
    return [message("engine.wrong_sign", place=place) for place in dict.fromkeys(places)]


def not_integrated(listing: Listing) -> list[Message]:
    """A density of a vector that is not random, with a spread that is estimated too.

    It has no floor: with all the elements alike, it falls for ever as the spread shrinks.
    """
    problem, names = listing.problem, listing.parameters
    free = {
        n for n, p in problem.parameters.items() if n not in problem.random and not p.fixed.all()
    }
    vectors = {name for name in free if problem.parameters[name].size >= _FEWEST_EFFECTS}
    terms = _terms(listing) if vectors else []
    reads = [frozenset().union(*term.step.operands) for term in terms]
    apart = [at for at, own in enumerate(reads) if max(own, default=len(names)) < len(names)]
    groups = [{names[place] for place in reads[at]} for at in apart]
    found = []
    for vector in sorted(vectors):
        # The spread's logarithm may be a term of its own.
        beside = {name for group in groups if vector in group for name in group}
        for spread in sorted(beside & free - vectors if beside.isdisjoint(problem.random) else ()):
            own = [terms[at] for at, group in zip(apart, groups, strict=True) if spread in group]
            if _has_no_floor(listing, own, spread):
                found.append(message("engine.not_random", name=vector, spread=spread))
    return found


def _has_no_floor(listing: Listing, terms: list[_Term], spread: str) -> bool:
    """Whether the spread is held as itself, its logarithm or a precision."""
    costs, parameters = _evaluator(listing, terms), listing.problem.parameters
    own = parameters[spread]
    if own.priors or (np.isfinite(own.lower).any() and own.lower.min() > 0):
        return False
    level = {n: np.full(p.shape, float(p.transform == "log")) for n, p in parameters.items()}
    tiny, steps = np.exp([-10.0, -20.0, -30.0]), np.array([10.0, 20.0, 30.0])
    for values in (tiny, 1 / tiny, -steps, steps):
        with np.errstate(invalid="ignore"):
            changes = np.diff(
                [costs(level | {spread: np.full(own.shape, v)}).sum() for v in values]
            )
        if np.all(changes < -1) and np.isclose(changes[0], changes[1], rtol=0.01):
            return True
    return False


def _terms(listing: Listing) -> list[_Term]:
    makers = {out: one for one in listing.steps if not one.outer for out in one.equation.outvars}

    def parts(atom: Atom, sign: int) -> Iterator[_Term]:
        if isinstance(atom, core.Literal) or atom not in makers:
            return
        equation = makers[atom].equation
        signs = _SIGNS.get(equation.primitive.name, ())
        if signs and not any(type_of(one).shape for one in equation.invars):
            for one, own in zip(equation.invars, signs, strict=True):
                yield from parts(one, sign * own)
        elif len(equation.outvars) == 1:
            yield _Term(makers[atom], sign)

    totals = opened(listing.program)[0].outvars[: listing.components]
    try:
        return [term for total in totals for term in parts(total, 1)]
    except RecursionError:  # A long Python loop.
        return []


def _evaluator(listing: Listing, terms: list[_Term]) -> Callable[[dict], np.ndarray]:
    jaxpr, constants = opened(listing.program)
    outputs = [term.step.equation.outvars[0] for term in terms]
    unnamed = jaxpr.debug_info._replace(arg_names=None, result_paths=None)
    run = as_function(
        core.ClosedJaxpr(jaxpr.replace(outvars=outputs, debug_info=unnamed), constants)
    )
    signs, data = np.array([term.sign for term in terms]), listing.inputs[len(listing.parameters) :]
    key = ("terms", tuple(listing.steps.index(term.step) for term in terms))

    def costs(p: dict) -> np.ndarray:
        inputs = [*(np.asarray(p[name]) for name in listing.parameters), *data]
        return signs * np.array(listing.problem.program.kernel(key, run, *inputs)(*inputs))

    return costs
