"""The mistakes in `[advice]` and `[mse]` that can be found before a fit, and so are."""

import pandas as pd

from anchojax.advice.frameworks import FRAMEWORKS
from anchojax.engine.model import Model
from anchojax.errors import InputError
from anchojax.projection import recruitment
from anchojax.projection.outcomes import check_steps, intermediate_rule, named_rules
from anchojax.settings import checked
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.assessed import stock_of
from anchojax.stock.mse_settings import MseSettings
from anchojax.stock.operating import operating_models
from anchojax.wording import message


def check_advice(model: Model, settings: ProjectionSettings) -> None:
    """With the very checks that a projection makes."""
    stock = stock_of(model)
    if (horizon := stock.horizon(settings)) is None:
        return
    rules = named_rules(model, settings.rules, settings)
    check_steps(horizon, settings)
    intermediate_rule(horizon, settings)
    FRAMEWORKS[settings.framework_name].check(stock, settings, horizon, list(rules))
    if horizon.recruit_times is not None:
        past = pd.DataFrame({"time": horizon.recruit_times, "value": 1.0})
        for scenario in settings.recruitment_scenarios().values():
            recruitment.check(past, horizon.recruits_per_year, scenario)


def check_mse(model: Model) -> None:
    """Each operating model is built, so that a slip in the last is found before any is fitted."""
    from anchojax.advice.strategies.tuning import boxes_of

    stock = stock_of(model)
    chosen = checked(MseSettings, stock.mse, "mse")
    if stock.horizon(stock.advice) is None:
        raise InputError(message("advice.no_future_to_try", model=stock.kind))
    boxes_of(named_rules(model, stock.advice.rules, stock.advice), chosen.tune)
    operating_models(model, stock.mse.get("operating", {}))
