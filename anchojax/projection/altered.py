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
    if chosen.regime:
        future = future.with_regime(*chosen.regime)
    own = future.environment or Environment()
    own = dataclasses.replace(
        own, productivity=own.productivity * (chosen.productivity or 1), trend=chosen.trend or 0.0
    )
    if chosen.el_nino:
        own = dataclasses.replace(own, chain=_chain(future, chosen.el_nino))
    return future.with_environment(own)


def _chain(future: Future, chosen: ElNino) -> Chain:
    usual = future.el_nino_chances or (None, None)
    onset = usual[0] if chosen.onset is None else chosen.onset
    persistence = usual[1] if chosen.persistence is None else chosen.persistence
    if onset is None or persistence is None:
        raise InputError(message("projection.chain_needs_chances"))
    chain = Chain(onset, persistence, chosen.productivity or 1.0, chosen.covariate)
    needs_effect = chosen.comes and chosen.productivity is None
    if future.covariate is not None:
        levels = chosen.covariate or _levels(future.covariate)
        if levels[0] == levels[1] and needs_effect:
            raise InputError(message("projection.chain_at_one_level"))
        return dataclasses.replace(chain, covariate=levels)
    if chosen.covariate:
        raise InputError(message("projection.chain_without_covariate"))
    if needs_effect and future.el_nino_chances is None:
        raise InputError(message("projection.chain_needs_an_effect"))
    return chain


def _levels(past: np.ndarray) -> tuple[float, float]:
    """From the past alone, so that more El Niños in the future are as strong as those were."""
    is_warm = past > past.mean() + _WARM * past.std()
    if not (np.ptp(past) and is_warm.any()):
        return float(past.mean()), float(past.mean())
    return float(past[~is_warm].mean()), float(past[is_warm].mean())
