"""What may befall a stock that its fit does not foresee: another productivity, and El Niño.

A step finds each in `p`, if the future has it. Rules know of all but the productivity,
which they meet only in the fish that a survey sees.
"""

from dataclasses import dataclass

import numpy as np

from anchojax.engine.model import Values

PRODUCTIVITY, EL_NINO, COVARIATE = "productivity", "in_el_nino", "covariate_now"


@dataclass(frozen=True)
class Chain:
    """El Niño as a Markov chain.

    Attributes:
        onset, persistence: Its chance after a normal step, and after one of its own.
        productivity: The multiple of that, while it lasts.
        covariate: The value of a fitted covariate in normal steps, and in its own.
        is_process: Whether it is the model's own variation, which `uncertainty` can turn off. One
            that is asked for is always drawn.
    """

    onset: float
    persistence: float
    productivity: float = 1.0
    covariate: tuple[float, float] | None = None
    is_process: bool = False

    @property
    def share(self) -> float:
        """Of the steps, in the long run."""
        return self.onset and self.onset / (self.onset + 1 - self.persistence)

    def events(self, rng: np.random.Generator | None, record: np.ndarray, draws: int) -> np.ndarray:
        """[steps, draws]. `record` starts a step earlier, and is NaN where nothing is known.

        With no record, the chain starts as it is in the long run, so that no year is favoured.
        """
        events = np.repeat(record[:, None] == 1, draws, axis=1)
        for step in np.flatnonzero(np.isnan(record)) if rng else ():
            assert rng
            chance = np.where(events[step - 1], self.persistence, self.onset)
            events[step] = rng.random(draws) < (chance if step else self.share)
        return events[1:]


@dataclass(frozen=True)
class Environment:
    """Productivity is `productivity`·(1 + `trend`)^t, t years after the rules begin.

    `fading` is (x, rate), for a further factor of exp(x·exp(−rate·t)).
    """

    productivity: float = 1.0
    trend: float = 0.0
    chain: Chain | None = None
    fading: tuple[float, float] = (0.0, 0.0)

    @property
    def acts(self) -> bool:
        """Whether it ever changes the productivity."""
        return bool(
            self.productivity != 1 or self.trend or (self.chain and self.chain.productivity != 1)
        )

    def drawn(
        self, rng: np.random.Generator, record: np.ndarray, per_year: int, draws: int, process: bool
    ) -> Values:
        """Arrays of [steps, draws]. Where the chain is not drawn, only those of `record` come."""
        chain = self.chain or Chain(0.0, 0.0)
        is_drawn = self.chain and (process or not chain.is_process)
        events = chain.events(rng if is_drawn else None, record, draws)
        years, (first, rate) = np.arange(len(events)) / per_year, self.fading
        level = self.productivity * (1 + self.trend) ** years
        level *= np.exp(first * np.exp(-rate * (years + 0.5 / per_year)))
        found = {
            EL_NINO: events,
            PRODUCTIVITY: level[:, None] * np.where(events, chain.productivity, 1.0),
        }
        if chain.covariate:
            found[COVARIATE] = np.take(chain.covariate, events)
        return found


def foreseen(environment: Values) -> Values:
    """The part that managers know."""
    return {name: value for name, value in environment.items() if name != PRODUCTIVITY}
