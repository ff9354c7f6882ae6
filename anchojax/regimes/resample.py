"""Future recruitment drawn from the years of a chosen regime."""

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.regimes.series import listed, read_series, real_number, whole_number
from anchojax.wording import message


def sample_regime(
    series: pd.DataFrame,
    rng: np.random.Generator,
    *,
    draws: int,
    steps: int,
    start: float = -np.inf,
    end: float = np.inf,
    first_time: float | None = None,
) -> np.ndarray:
    """Draw future recruitments, with replacement, from those with start ≤ time < end.

    Each step draws on its own season alone.

    Args:
        series: A table of `time` and `value`, at even steps.
        rng: The source of random numbers, such as `np.random.default_rng(1)`.
        draws: The number of paths.
        steps: The length of each path, in the series' own steps.
        start: The regime's first time.
        end: The time at which it ends, which is not part of it.
        first_time: The time of each path's first step; by default one step after the last value.

    Returns:
        An array of shape (draws, steps).

    Example:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from anchojax.regimes import sample_regime
        >>> past = pd.DataFrame({"time": range(2000, 2006), "value": [1, 2, 1, 8, 9, 7]})
        >>> paths = sample_regime(past, np.random.default_rng(1), draws=100, steps=3, start=2003)
        >>> paths.shape, np.unique(paths).tolist()
        ((100, 3), [7.0, 8.0, 9.0])
    """
    draws, steps = whole_number("draws", draws, 1), whole_number("steps", steps, 1)
    start, end = real_number("start", start), real_number("end", end)
    checked = read_series(series)
    per_year = checked.require_even()
    step = checked.steps_to(checked.time)
    if first_time is None:
        first_step = step[-1] + 1
    elif np.isfinite(real_number("first_time", first_time)) and checked.on_grid(first_time):
        first_step = checked.steps_to(first_time)
    else:
        raise InputError(
            message(
                "regimes.off_the_steps",
                first_time=first_time,
                listed=listed([checked.time[-1] + 1 / per_year]),
            )
        )

    # The margin lets a time that was printed with four decimals mean its own row.
    chosen = (checked.time >= start - 1e-4) & (checked.time < end - 1e-4)
    if (bad := chosen & (checked.value <= 0)).any():
        raise InputError(message("regimes.recruits_not_positive", listed=listed(checked.time[bad])))
    paths = np.empty((draws, steps))
    for ahead in range(steps):
        season = (first_step + ahead) % per_year
        pool = checked.value[chosen & (step % per_year == season)]
        if not pool.size:
            time = checked.time[0] + (first_step + ahead) / per_year
            raise InputError(
                message(
                    "regimes.empty_range",
                    start=start,
                    end=end,
                    listed=listed([time]),
                    other_listed=listed(checked.time[:1]),
                    listed_3=listed(checked.time[-1:]),
                )
            )
        paths[:, ahead] = rng.choice(pool, draws)
    return paths
