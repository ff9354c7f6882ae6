"""Strategies tried on the projector, with the assessment replaced by a survey of the truth."""

from typing import Any

from anchojax.advice.strategies import results
from anchojax.advice.strategies.conditions import study
from anchojax.advice.strategies.results import Evaluation
from anchojax.advice.strategies.study import Rules, tallied
from anchojax.advice.strategies.tuning import tuned_rules
from anchojax.engine.inference.origin import of_fit
from anchojax.engine.inference.result import Fit
from anchojax.engine.model import Progress
from anchojax.projection.draws import check_sizes
from anchojax.stock.assessed import stock_of
from anchojax.wording import message

_USUAL_DRAWS = 10_000


@of_fit
def mse(
    fit: Fit,
    rules: Rules | None = None,
    *,
    draws: int | None = None,
    progress: Progress | None = None,
    **conditions: Any,
) -> Evaluation:
    """Compare harvest rules on the same random futures of each operating model, in an open loop.

    Args:
        fit: Of a stock model. Its file's `[mse]` holds, but for the keys that are given here.
        rules: Rules or their text, as "hockey_stick(target=0.8)"; a dict gives them names. By
            default those of `[advice.rules]`, or else some usual ones: E1 to E5 for the semester
            model.
        draws: How many futures each rule meets in each operating model; by default 10,000.
        progress: Called with a line of text as the work goes on.
        conditions: Keys of `[mse]`: `years`, `seasons`, `limit` or `limit_share`, `periods`,
            `survey`, `future`, `operating`, `objectives` and `tune`. And as for `project`,
            `errors`, `recruitment` and keys of `[advice]` such as `seed`.

    Returns:
        An evaluation: a `summary` with a row for each rule, its `details`, its `objectives` and
        the trajectories.

    Example:
        >>> import anchojax as aj
        >>> fit = aj.fit(aj.read_assessment("example:south"))
        >>> found = aj.advice.mse(fit, ["fmsy(0.5)", "fmsy"], draws=500, years=5)
        >>> half, whole = found.summary["risk"]
        >>> half < whole
        True
    """
    check_sizes(1 if draws is None else draws, 1, 0)
    tried = study(fit, progress, **conditions)
    draws = draws or tried.chosen.draws or _USUAL_DRAWS
    named = tried.named(rules, stock_of(fit).traits.rules)
    tuned = tuned_rules(tried, named, tried.to_tune(rules, "tune" in conditions), draws)
    named |= {name: one.rule for name, one in tuned.items()}
    followed = tried.followed(draws, len(named))
    count = sum(trial.projector(draws, tried.seed).blocks for trial in tried.trials)
    tried.say(message("advice.doing_futures", done=0, total=count))
    blocks = tried.blocks(tried.trials, draws, tried.seed, followed)
    shown = results.shares_shown(tried, followed, len(named))
    tallies = tallied(blocks, list(named.values()), shown, count, tried.say)
    settings = {"loop": "open", **tried.describe(draws)}
    return results.evaluation(tried, named, tallies, tuned, settings)
