"""Fit a model: from its own start, and from others where that is asked for or will not do."""

from dataclasses import replace
from numbers import Integral

import numpy as np

from anchojax.engine.inference.estimate import failure_of
from anchojax.engine.inference.fitting import fit_own_start
from anchojax.engine.inference.other_starts import MinimaFound, survey
from anchojax.engine.inference.refits import Member, fit_member
from anchojax.engine.inference.result import (
    Exploration,
    Fit,
    Minimum,
    Restraint,
    absurdities,
    is_usable,
    presenter_of,
)
from anchojax.engine.inference.verdict import gravest_first
from anchojax.engine.model import Model, Progress, problem_of
from anchojax.engine.optimise.repaying import single_fit
from anchojax.engine.tolerances import MISFIT, RIVALRY
from anchojax.errors import InputError, ModelError
from anchojax.wording import Message, caution, message, unsound

MOST_STARTS = 10_000
_TRIED_ALONE = 3  # restraints, before they are tried together


def fit(
    model: Model,
    *,
    starts: int = 0,
    seed: int = 0,
    keep_start: bool = False,
    progress: Progress | None = None,
) -> Fit:
    """Estimate a model's parameters and their standard errors.

    A built-in model tries other starts by itself if its own fails, or ends where no stock could be.
    A fit that fails is still returned: see its `converged` and `warnings`.

    Args:
        model: A `Model` of your own, a built-in one, or what `read_assessment` returns.
        starts: How many other starts to try in any case. The fit is then the lowest minimum that
            is not absurd.
        seed: Sets the random numbers that place those starts; the same seed gives the same fit.
        keep_start: Return the end of the model's own start, whatever the others find.
        progress: Called with a short line of text as the work goes on.

    Returns:
        A `Fit`: the estimates, the derived quantities, their standard errors and the warnings.

    Example:
        The mean and the sd of a normal sample:

        >>> import anchojax as aj
        >>> from jax.scipy.stats import norm
        >>> def nll(p, data):
        ...     return -norm.logpdf(data["y"], p["mean"], p["sd"]).sum()
        >>> start = {"mean": 0.0, "sd": aj.Parameter(1.0, transform="log")}
        >>> fit = aj.fit(aj.Model(nll, start, {"y": [2.0, 4.0, 4.0, 6.0]}))
        >>> print(f"{fit.parameters['mean']:.2f} ± {fit.std_errors['mean']:.2f}")
        4.00 ± 0.71
    """
    if not isinstance(model, Model):
        raise ModelError("fit takes a Model. For a file, use fit(read_assessment(path)).")
    for name, value, most in (("starts", starts, MOST_STARTS), ("seed", seed, 2**63 - 1)):
        if isinstance(value, bool) or not (isinstance(value, Integral) and 0 <= value <= most):
            raise InputError(f"{name} is {value!r}. Give a whole number from 0 to {most:,}.")
    with single_fit():
        own = fit_own_start(model, progress)
    needs_others = not (keep_start or is_usable(own)) and presenter_of(own).scattering().starts
    if not ((starts or needs_others) and problem_of(own).coordinates.size):
        return own
    return explored(own, int(starts), int(seed), keep_start, progress)[0]


def explored(
    first: Fit,
    starts: int = 0,
    seed: int = 0,
    keep: bool = False,
    progress: Progress | None = None,
    saved: bool = False,
    source: str = "",
) -> tuple[Fit, MinimaFound]:
    """The fit to go on from, which carries all that was found.

    Args:
        starts: By default the model's usual number, and more if those leave doubt.
        keep: That is `first`, whatever is found.
        saved: `first` is a saved fit, which the user expects to get back.
    """
    usual = presenter_of(first).scattering()
    most = 0 if starts else usual.most
    found = survey(first, starts or usual.starts, seed, progress=progress, persist=True, most=most)
    starts = len(found.runs)
    minima = found.minima
    before = next((at for at, one in enumerate(minima) if _is(one.fit, first)), None)
    chosen = before if keep else _best(minima)
    notes = _notes(first, minima, chosen, before, saved)
    if chosen is None:
        notes += [] if minima else [unsound(_remedy(first, starts, progress))]
        return replace(first, _exploration=Exploration(minima, None, starts, notes, source)), found
    best, exploration = minima[chosen].fit, Exploration(minima, chosen, starts, notes, source)
    if failure_of(best) and not any(is_usable(one.fit) for one in minima):
        notes.append(unsound(_remedy(best, starts, progress)))
    presenter = presenter_of(best)
    notes += filter(None, (presenter.disagreement(best, one.fit) for one in exploration.rivals()))
    model = first.model if chosen == before else presenter_of(first).started_at(best)
    return replace(best, model=model, _exploration=exploration), found


def _is(minimum: Fit, first: Fit) -> bool:
    return minimum.parameters is first.parameters


def _best(minima: list[Minimum]) -> int | None:
    """The lowest that can be true; or else the lowest with standard errors, or else the lowest."""
    ranks = [(not is_usable(one.fit), bool(failure_of(one.fit))) for one in minima]
    return min(range(len(minima)), key=ranks.__getitem__, default=None)


def _notes(
    first: Fit, minima: list[Minimum], chosen: int | None, before: int | None, saved: bool
) -> list[Message]:
    best = _best(minima)
    if best is None:
        return []
    if chosen is None:
        return [message("engine.minimum_elsewhere", objective=minima[best].fit.objective)]
    here, notes = minima[chosen].fit.objective, []
    own = next((one.fit for one in minima if one.own), None)
    if saved and chosen != before:
        notes.append(message("engine.saved_replaced", saved=first.objective, objective=here))
    elif own is None:
        notes.append(message("engine.own_start_failed", objective=here))
    elif own is not minima[chosen].fit:
        notes.append(message("engine.own_start_left", own=own.objective, objective=here))
    if best != chosen and (other := minima[best].fit.objective) < here:
        beaten = message("engine.beaten", objective=here, better=other)
        notes.append((caution if here - other <= RIVALRY else unsound)(beaten))
    elif best != chosen:
        notes.append(message("engine.minimum_elsewhere", objective=minima[best].fit.objective))
    if best > 0 and chosen > 0:
        lower = [passed_over(minima[best].fit, one.fit) for one in minima[:best]]
        notes.append(gravest_first(lower)[0])
    return notes


def passed_over(fit: Fit, lower: Fit) -> Message:
    """What an absurd minimum below a fit says of it.

    One that cannot exist is no alternative, and only hints at a misfit. But if the data much prefer
    one that could exist, they reject the fit.
    """
    gap, reason = fit.objective - lower.objective, failure_of(lower) or absurdities(lower)[0]
    text = message("engine.absurd_lower", objective=lower.objective, gap=gap, reason=reason)
    possible = not failure_of(lower) and presenter_of(lower).could_exist(lower)
    return unsound(text) if gap > (RIVALRY if possible else MISFIT) else caution(text)


def _remedy(failed: Fit, starts: int, progress: Progress | None) -> Message:
    """What ran away, and the fewest priors with which a refit is found to be sound."""
    restraints = [] if np.isnan(failed.objective) else presenter_of(failed).restraints(failed)
    restraints.sort(key=lambda one: -abs(np.log(one.value / one.prior.median)) / one.prior.sd)
    tried = starts + 1
    if not restraints:
        return message("engine.no_minimum", starts=tried)
    if progress:
        progress(message("engine.doing_priors"))
    alone = [[one] for one in restraints[:_TRIED_ALONE]]
    for held in (*alone, *(restraints[:count] for count in range(2, len(restraints) + 1))):
        model = failed.model.replace(priors={one.name: one.prior for one in held})
        if is_usable(fit_member(Member(model), errors=True)):
            lines = "\n".join(map(_line, held))
            return message("engine.held_by", starts=tried, ran=_ran(held), lines=lines)
    lines = "\n".join(map(_line, restraints[:_TRIED_ALONE]))
    ran = _ran(restraints[:_TRIED_ALONE])
    return message("engine.not_held", starts=tried, ran=ran, lines=lines)


def _ran(restraints: list[Restraint]) -> list[str]:
    return [f"{one.name} = {one.value:.3g}" for one in restraints]


def _line(restraint: Restraint) -> str:
    name, _, prior = restraint
    key = name if name.isidentifier() else f'"{name}"'
    return f"{key} = {{ median = {prior.median:.3g}, sd = {prior.sd:g} }}"
