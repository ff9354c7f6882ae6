"""Strategies tried on the projector, with the assessment replaced by an error about the truth."""

from typing import Any

from anchojax.advice.strategies import results
from anchojax.advice.strategies.results import Evaluation
from anchojax.advice.strategies.trial import Rules, trial
from anchojax.engine.inference.origin import of_fit
from anchojax.engine.inference.result import Fit
from anchojax.projection.draws import check_sizes
from anchojax.stock.assessed import stock_of

# Up to so many runs, all paths are held. Of more, the quantiles come from the first few thousand.
_MOST_PATHS, _SOME_PATHS = 10_000, 4_096
_MOST_NUMBERS = 5_000_000


@of_fit
def mse(
    fit: Fit, rules: Rules | None = None, *, draws: int = 10_000, **conditions: Any
) -> Evaluation:
    """Compare harvest rules on the same random futures of a fitted stock, in an open loop.

    Args:
        fit: Of a stock model.
        rules: Rules or their text, as "hockey_stick(target=0.8)"; a dict gives them names. By
            default those of `[advice.rules]`, or else some usual ones: E1 to E5 for the semester
            model.
        draws: How many futures each rule meets.
        conditions: `years`; the `limit` of spawning biomass, or its `limit_share` of Bmsy; and as
            for `project`, `errors`, `recruitment` and keys of `[advice]` such as `seed`.

    Returns:
        An evaluation: a `summary` with a row for each rule, and the trajectories.

    Example:
        >>> import anchojax as aj
        >>> fit = aj.fit(aj.read_assessment("example:south"))
        >>> found = aj.advice.mse(fit, ["fmsy(0.5)", "fmsy"], draws=500, years=5)
        >>> half, whole = found.summary["risk"]
        >>> half < whole
        True
    """
    tried = trial(fit, **conditions)
    check_sizes(draws, tried.steps, tried.seed)
    named = tried.named(rules, stock_of(fit).traits.rules)
    names, listed = list(named), list(named.values())
    held = draws if draws <= _MOST_PATHS else _SOME_PATHS
    held = min(held, draws, _MOST_NUMBERS // (len(listed) * tried.steps))
    paths = tried.paths(listed, held)
    runs = [tried.performance.of_paths(paths)] if held == draws else tried.runs(listed, draws)
    return Evaluation(
        summary=tried.summary(names, runs),
        trajectories=results.trajectories(names, tried.times, paths),
        refits=None,
        seed=tried.seed,
        warnings=tried.warnings,
        _settings={"loop": "open", **tried.describe(draws), **results.described(named)},
    )
