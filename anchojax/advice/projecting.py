"""A projection of the fit of any stock model, under the user's own rules."""

from collections.abc import Mapping

from anchojax.engine.inference.origin import of_fit
from anchojax.engine.inference.result import Fit
from anchojax.errors import InputError
from anchojax.projection.draws import Errors
from anchojax.projection.future import Future
from anchojax.projection.outcomes import Projection, named_rules, simulate
from anchojax.projection.recruitment import Scenario
from anchojax.projection.stated import future_of
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.assessed import stock_of
from anchojax.stock.harvest import Rule
from anchojax.wording import message
from anchojax.wording.faults import suggestion


@of_fit
def project(
    fit: Fit,
    rules: Rule | str | Mapping[str, Rule | str],
    *,
    recruitment: Scenario | None = None,
    intermediate: Rule | None = None,
    errors: Errors | None = None,
    **settings: object,
) -> Projection:
    """Project a stock under each rule, with the same draws for all.

    Args:
        fit: Of a stock model.
        rules: One rule, or several by name. A rule may be written as text.
        recruitment: For a model with recruits: the name of a scenario in `[advice]`, a scenario
            such as {"regime": [2007, 2020]}, or an array of [paths, steps] to draw from.
        intermediate: The rule until the advice period; by default, as `[advice]` says.
        errors: Of implementation and assessment; by default, `[advice] implementation`.
        settings: Any other keys of `[advice]`, such as steps, draws, seed and uncertainty.

    Returns:
        The draws, with their quantiles and risks.

    Example:
        >>> import anchojax as aj
        >>> fit = aj.fit(aj.read_assessment("example:south"))
        >>> future = aj.advice.project(fit, "constant_catch(500)", steps=3, draws=1000)
        >>> future.paths["B"].shape
        (1, 1000, 3)
    """
    chosen = stock_of(fit).advice_with(settings)
    future = future_under(fit, chosen, recruitment)
    named = named_rules(fit, rules if isinstance(rules, Mapping) else {"rule": rules}, chosen)
    return simulate(future, named, chosen, intermediate=intermediate, errors=errors)


def future_under(fit: Fit, settings: ProjectionSettings, recruitment: Scenario | None) -> Future:
    future = future_of(fit, settings)
    if isinstance(recruitment, str):
        recruitment = _scenario_named(recruitment, settings)
    return future if recruitment is None else future.with_recruitment(recruitment)


def _scenario_named(name: str, settings: ProjectionSettings) -> Scenario:
    if name not in (known := settings.recruitment_scenarios()):
        raise InputError(
            message("advice.no_such_recruitment", name=name, remedy=suggestion(name, known))
        )
    return known[name]
