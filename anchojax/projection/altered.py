"""A stock's future as `[mse]` alters it: its seasons, its regime, its productivity and El Niño."""

import dataclasses

import numpy as np

from anchojax.errors import InputError
from anchojax.projection.environment import Chain, Environment
from anchojax.projection.future import Future
from anchojax.stock.mse_settings import ElNino, FutureSettings
from anchojax.wording import message

# Sds above the mean. For the ONI that is about 0.5 °C, from which NOAA counts an El Niño.
_WARM = 0.5
_WHOLE_YEARS = 12  # recruitments, however many a year has


def in_seasons(future: Future, seasons: int | None) -> Future:
    """With a quota for each season. A model with shorter steps takes it in equal parts."""
    if seasons is None or seasons == future.steps_per_year:
        return future
    if other := future.with_seasons(seasons):
        return other
    held, left = divmod(future.steps_per_year, seasons)
    if left or not held:
        raise InputError(
            message("projection.seasons_in_steps", seasons=seasons, steps=future.steps_per_year)
        )
    return future.changed(steps_per_quota=held)


def altered(future: Future, chosen: FutureSettings) -> Future:
    """Every future that this gives has an environment, so that all of them share a kernel."""
    whole = future
    if chosen.regime:
        future = _in_regime(future, *chosen.regime)
    own = future.environment or Environment()
    own = dataclasses.replace(
        own, productivity=own.productivity * (chosen.productivity or 1), trend=chosen.trend or 0.0
    )
    if chosen.el_nino:
        own = dataclasses.replace(own, chain=_chain(future, chosen.el_nino, whole.covariate))
    return future.with_environment(own)


def _in_regime(future: Future, start: float, end: float) -> Future:
    """The level of its recruits becomes a productivity, so that the rules do not foresee it."""
    other = future.with_regime(start, end)
    # A user's productivity may act on more than the recruits, so it cannot stand for them.
    if other.recruits is None or future.recruits is None:
        return other
    then, ever = (one(None, _WHOLE_YEARS, 1).mean() for one in (other.recruits, future.recruits))
    return other.with_factor(ever / then).changed(environment=Environment(then / ever))


def _chain(future: Future, chosen: ElNino, ever: np.ndarray | None) -> Chain:
    """`ever` is the whole past of any covariate, of which the future may have only a regime."""
    usual = future.el_nino_chances or (None, None)
    onset = usual[0] if chosen.onset is None else chosen.onset
    persistence = usual[1] if chosen.persistence is None else chosen.persistence
    if onset is None or persistence is None:
        raise InputError(message("projection.chain_needs_chances"))
    chain = Chain(onset, persistence, chosen.productivity or 1.0, chosen.covariate)
    needs_effect = chosen.onset != 0 and chosen.productivity is None
    if ever is not None and future.covariate is not None:
        levels = chosen.covariate or _levels(ever, future.covariate)
        if levels[0] == levels[1] and needs_effect:
            raise InputError(message("projection.chain_at_one_level"))
        return dataclasses.replace(chain, covariate=levels)
    if chosen.covariate:
        raise InputError(message("projection.chain_without_covariate"))
    if needs_effect and future.el_nino_chances is None:
        raise InputError(message("projection.chain_needs_an_effect"))
    return chain


def _levels(ever: np.ndarray, regime: np.ndarray) -> tuple[float, float]:
    """El Niño is as strong as in the whole past, however often it comes. A regime sets the rest."""
    warm = ever.mean() + _WARM * ever.std()
    if not (np.ptp(ever) and ever.max() > warm):
        return float(ever.mean()), float(ever.mean())
    normal = regime if regime.min() <= warm else ever
    return float(normal[normal <= warm].mean()), float(ever[ever > warm].mean())
