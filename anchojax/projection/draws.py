"""The random numbers of a projection, drawn once and shared by all rules."""

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from anchojax.engine.model import Values
from anchojax.engine.spec.data import Tree
from anchojax.errors import InputError
from anchojax.projection.future import Future, Uncertainty
from anchojax.stock.advice_settings import MOST_DRAWS, MOST_STEPS
from anchojax.stock.arrays import Numbers
from anchojax.wording import message

Starts = dict[Hashable, tuple[Values, Tree]]
_MOST_STARTS = 8


@dataclass(frozen=True)
class Errors:
    """How management goes wrong. All errors are lognormal, with sds on the log scale.

    Those that are given replace the assessment file's, and the others stay as the file has them.
    `Errors()`, with none given, turns all of them off.

    Attributes:
        bias, sd: The catch (or F) that is taken, over the rule's, has this mean and sd. The rule's
            own quota is not changed by it.
        excesses: Pairs (median, sd). Each multiplies what is taken by 1 + a lognormal share, as
            unreported landings and discards do in Oliveros-Ramos (2009).
        assessment_sd: Of the biomass that the rule sees, about the true one.
        assessment_rho: That error's correlation from one quota to the next.
        assessment_bias: The median of the biomass that the rule sees, over the true one.
    """

    bias: float = 1.0
    sd: float = 0.0
    excesses: Sequence[tuple[float, float]] = ()
    assessment_sd: float = 0.0
    assessment_rho: float = 0.0
    assessment_bias: float = 1.0

    def __post_init__(self) -> None:
        if any(np.shape(pair) != (2,) for pair in self.excesses):
            raise InputError(message("projection.excess_pairs", excesses=self.excesses))
        checks = [("bias", self.bias, 10), ("sd", self.sd, 3)]
        checks += [("assessment_bias", self.assessment_bias, 10)]
        checks += [("assessment_sd", self.assessment_sd, 3)]
        checks += [("assessment_rho", self.assessment_rho, 1)]
        checks += [
            (message("projection.an_excess"), value, 3) for pair in self.excesses for value in pair
        ]
        for name, value, most in checks:
            if not (isinstance(value, Real) and 0 <= float(value) <= most):
                raise InputError(
                    message("projection.number_up_to", name=name, value=value, most=most)
                )


def _noting_the_given(initialise: Callable[..., None]) -> Callable[..., None]:
    """A value that is given replaces the file's even where it equals the default."""

    @functools.wraps(initialise)
    def noting(self: Errors, *placed: object, **named: object) -> None:
        initialise(self, *placed, **named)
        vars(self)["_given"] = (*(one.name for one in fields(self)[: len(placed)]), *named)

    return noting


Errors.__init__ = _noting_the_given(Errors.__init__)  # type: ignore[method-assign]


def errors_under(given: Errors | None, usual: Mapping[str, Any]) -> Errors:
    """`usual` are the file's, as arguments of `Errors`."""
    if given is None:
        return Errors(**usual)
    if not isinstance(given, Errors):
        raise InputError(message("projection.not_errors"))
    own = {name: getattr(given, name) for name in vars(given)["_given"]}
    return Errors(**{**usual, **own}) if own else given


def errs(errors: Errors) -> bool:
    """Whether the catch that is taken can differ from the quota."""
    return bool(errors.bias != 1 or errors.sd or errors.excesses)


class _DeviceGenerator:
    """Stands in for NumPy's in a kernel."""

    def __init__(self, seed: jax.Array) -> None:
        self._key = jax.random.wrap_key_data(seed, impl="threefry2x32")

    def standard_normal(self, shape: tuple[int, ...]) -> jax.Array:
        self._key, own = jax.random.split(self._key)
        return jax.random.normal(own, shape)


_Generator = np.random.Generator | _DeviceGenerator


def _taken(
    errors: Errors, rng: _Generator, shape: tuple[int, int], steps_per_quota: int = 1
) -> Numbers | None:
    if not errs(errors):
        return None
    factor: Numbers = np.broadcast_to(float(errors.bias), shape)
    if errors.sd:
        factor = _lognormal(rng, shape, np.exp(-(errors.sd**2) / 2), errors.sd) * errors.bias
    for median, sd in errors.excesses:
        share = _lognormal(rng, shape, median, sd)
        share += 1
        share *= factor
        factor = share
    if steps_per_quota == 1:
        return factor
    return factor[np.arange(shape[0]) // steps_per_quota]


def survey_errors(
    errors: Errors, rng: _Generator, shape: tuple[int, int], steps_per_quota: int = 1
) -> Numbers | None:
    """The biomass that is seen, over the true one: [steps, draws]."""
    if not errors.assessment_sd and errors.assessment_bias == 1:
        return None
    logs: Numbers = rng.standard_normal(shape)
    xp = np if isinstance(rng, np.random.Generator) else jnp
    if rho := errors.assessment_rho ** (1 / steps_per_quota):
        # One product, since a kernel would unroll the recursion and take minutes to compile it.
        steps = np.arange(shape[0])
        weights = np.tril(rho ** np.abs(steps[:, None] - steps))
        weights[:, 1:] *= np.sqrt(1 - rho**2)
        logs = xp.matmul(weights, logs)
    return errors.assessment_bias * xp.exp(errors.assessment_sd * logs)


def _lognormal(rng: _Generator, shape: tuple, median: float, sd: float) -> Numbers:
    # In place, because this is most of the cost of a cheap model's projection.
    values: Any = rng.standard_normal(shape)
    values *= sd
    values = np.exp(values, out=values) if isinstance(values, np.ndarray) else jnp.exp(values)
    values *= median
    return values


class Steps(NamedTuple):
    """Arrays with a row for each step; the last four have the draws next."""

    number: Any  # from 0 in each period
    forcing: Tree
    expected: Tree  # the noise that a forecast assumes
    noise: Tree
    taken: Any = None  # the catch or F taken, over the rule's
    seen: Any = None  # the biomass that the rule sees, over the true one
    environment: Tree = None


class Sample(NamedTuple):
    """All the arguments of a projection but the rules."""

    constants: Values
    parameters: Values
    state: Tree
    recent_catches: np.ndarray | jax.Array
    intermediate: Steps | None
    advice: Steps
    seeds: np.ndarray | None = None  # for what is left to `OnDevice`

    def first(self, draws: int) -> "Sample":
        """Only so many of its draws."""

        def cut(period: Steps) -> Steps:
            each = jax.tree.map(lambda rows: rows[:, :draws], tuple(period[3:]))
            return Steps(*period[:3], *each)

        own, state = jax.tree.map(lambda rows: rows[:draws], (self.parameters, self.state))
        first = self.intermediate and cut(self.intermediate)
        return self._replace(
            parameters=own, state=state, intermediate=first, advice=cut(self.advice)
        )


@dataclass(frozen=True)
class OnDevice:
    """Draws in a kernel the management errors, and the process noise if that is `normal`."""

    errors: Errors
    draws: int
    normal: bool
    steps_per_quota: int = 1

    def completed(self, drawn: Sample) -> Sample:
        assert drawn.seeds is not None
        process, taken, seen = (_DeviceGenerator(seed) for seed in jnp.asarray(drawn.seeds))

        def with_noise(period: Steps) -> Steps:
            if not self.normal:
                return period
            steps, *each = period.expected.shape
            return period._replace(noise=process.standard_normal((steps, self.draws, *each)))

        first = drawn.intermediate and with_noise(drawn.intermediate)
        shape = (len(drawn.advice.number), self.draws)
        advice = with_noise(drawn.advice)._replace(
            taken=_taken(self.errors, taken, shape, self.steps_per_quota),
            seen=survey_errors(self.errors, seen, shape, self.steps_per_quota),
        )
        return drawn._replace(intermediate=first, advice=advice)


def sample(
    future: Future,
    draws: int,
    steps: int,
    *,
    seed: int = 0,
    block: int = 0,
    uncertainty: Uncertainty | None = None,
    errors: Errors | None = None,
    device: OnDevice | None = None,
    starts: Starts | None = None,
) -> Sample:
    """Draws for the intermediate period and `steps` more. Each `block` of a seed has its own.

    Each source of randomness has its own stream, so turning one off leaves the others as they were.
    What `device` will draw is left out. `starts` keeps those of the first blocks, for other futures
    of the same fit: they can cost more than the projection does.
    """
    check_sizes(draws, steps, seed)
    uncertainty, errors = uncertainty or Uncertainty(), Errors() if device else errors or Errors()
    streams = np.random.SeedSequence(seed, spawn_key=(block,)).spawn(5)
    first, process, taken, seen, weather = (
        np.random.Generator(np.random.SFC64(s)) for s in streams
    )
    starts = starts if starts is not None and block < _MOST_STARTS else {}
    if (key := (seed, block, draws, uncertainty)) not in starts:
        starts[key] = future.start(first, draws, uncertainty)
    parameters, state = starts[key]
    before = future.intermediate
    total = before + steps
    whole = Steps(
        np.r_[:before, :steps],
        future.forcing(total),
        jax.tree.map(lambda values: values[:, 0], future.noise(None, total, 1)),
        None
        if device and device.normal
        else future.noise(process if uncertainty.process else None, total, draws),
    )
    advice = jax.tree.map(lambda rows: rows[before:], whole)._replace(
        taken=_taken(errors, taken, (steps, draws), future.steps_per_quota),
        seen=survey_errors(errors, seen, (steps, draws), future.steps_per_quota),
    )
    if future.environment:
        record, per_year = future.el_nino_record(steps), future.steps_per_year
        met = future.environment.drawn(weather, record, per_year, draws, uncertainty.process)
        advice = advice._replace(environment=met)
    return Sample(
        jax.tree.map(np.asarray, dict(future.constants)),
        parameters,
        state,
        np.asarray(future.recent_catches, dtype=float),
        jax.tree.map(lambda rows: rows[:before], whole) if before else None,
        advice,
        np.stack([stream.generate_state(2) for stream in streams[1:4]]) if device else None,
    )


def check_sizes(draws: object, steps: object, seed: object) -> None:
    for name, value, least, most in (
        ("draws", draws, 1, MOST_DRAWS),
        ("steps", steps, 1, MOST_STEPS),
        ("seed", seed, 0, 2**63 - 1),
    ):
        if not (isinstance(value, Integral) and least <= int(value) <= most):
            raise InputError(
                message("projection.whole_number", name=name, value=value, least=least, most=most)
            )
