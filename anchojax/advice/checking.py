"""The mistakes in `[advice]` that can be found before a fit, and so are."""

import pandas as pd

from anchojax.advice.frameworks import FRAMEWORKS
from anchojax.engine.model import Model
from anchojax.projection import recruitment
from anchojax.projection.outcomes import check_steps, intermediate_rule, named_rules
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.assessed import stock_of


def check_advice(model: Model, settings: ProjectionSettings) -> None:
    """With the very checks that a projection makes."""
    stock = stock_of(model)
    if (horizon := stock.horizon(settings)) is None:
        return
    rules = named_rules(model, settings.rules)
    check_steps(horizon, settings)
    intermediate_rule(horizon, settings)
    FRAMEWORKS[settings.framework_name].check(stock, settings, horizon, list(rules))
    if horizon.recruit_times is not None:
        past = pd.DataFrame({"time": horizon.recruit_times, "value": 1.0})
        for scenario in settings.recruitment_scenarios().values():
            recruitment.check(past, horizon.recruits_per_year, scenario)
