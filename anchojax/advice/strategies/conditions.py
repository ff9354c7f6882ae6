"""From `[mse]` and the keys of a call to a study: the operating models, the years, the errors."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from anchojax.advice.projecting import future_under
from anchojax.advice.strategies import operating
from anchojax.advice.strategies.performance import Performance, Span
from anchojax.advice.strategies.study import Study, placed
from anchojax.advice.strategies.trial import Trial, watched, whole_steps
from anchojax.engine.inference.result import Fit
from anchojax.engine.model import Progress
from anchojax.errors import InputError
from anchojax.names import closest
from anchojax.projection.altered import altered, in_seasons
from anchojax.projection.draws import Errors, Starts, errors_under
from anchojax.projection.future import Future
from anchojax.projection.recruitment import Scenario
from anchojax.settings import checked
from anchojax.stock.advice_settings import MOST_STEPS, ProjectionSettings
from anchojax.stock.assessed import stock_of
from anchojax.stock.mse_settings import MseSettings, merged
from anchojax.stock.operating import OperatingModel, operating_models
from anchojax.wording import Message, message


def study(
    fit: Fit,
    progress: Progress | None = None,
    errors: Errors | None = None,
    recruitment: Scenario | None = None,
    **given: Any,
) -> Study:
    """`given` are keys of `[mse]`, and of `[advice]`, to replace."""
    say = progress or (lambda text: None)
    chosen, listed, changes = _read(fit, given)
    survey = {f"assessment_{name}": value for name, value in chosen.survey}
    # `Errors()` turns off the file's errors, and not a survey that is asked for beside it.
    asked = survey if given.get("survey") and errors == Errors() else {}

    def ahead(of: Fit, shared: Mapping[str, object]) -> _Ahead:
        advice = stock_of(of).advice_with(changes).model_copy(update=shared)
        future = in_seasons(future_under(of, advice, recruitment), chosen.seasons)
        mistakes = errors_under(errors, advice.implementation_errors() | survey)
        return _Ahead(advice, future, replace(mistakes, **asked), {})

    base = ahead(fit, {})
    performance = _performance(base.future, chosen)
    limit, notes = _limit(fit, base.future, base.advice, chosen)
    models, doubts, doubted = operating.fitted(fit, operating_models(fit, listed), say)
    is_altered = any(one.future.over(chosen.future).as_dict() for one, _ in models)
    trials, known = [], {id(fit): base}
    for one, own in models:
        try:
            if id(own) not in known:
                known[id(own)] = ahead(own, _of_the_study(one, own, base.advice))
            advice, future, mistakes, starts = known[id(own)]
            _check_alike(future, base.future, own, limit)
            coming = one.future.over(chosen.future)
            if coming.regime and recruitment is not None:
                raise InputError(message("advice.regime_and_recruitment"))
            future = altered(future, coming) if is_altered else future
        except InputError as error:
            raise placed(chosen, one, error) from None
        trials.append(
            Trial(one, own, watched(future, limit), advice, mistakes, performance, starts)
        )
        notes += _of_its_future(trials[-1], base, len(models))
    return Study(
        fit=fit,
        chosen=chosen,
        settings=base.advice,
        trials=trials,
        errors=base.errors,
        limit=limit,
        unit_quota=base.future.unit_quota,
        recruitment=recruitment,
        warnings=list(dict.fromkeys([*doubts, *notes])),
        doubted=doubted,
        say=say,
    )


class _Ahead(NamedTuple):
    """What the operating models of one fit have in common."""

    advice: ProjectionSettings
    future: Future
    errors: Errors
    starts: Starts


def _of_the_study(one: OperatingModel, fit: Fit, study: ProjectionSettings) -> dict[str, object]:
    """Another file or fit is another stock, and not another fishery, unless it says so."""
    if not one.changes.keys() & {"file", "fit"}:
        return {}
    own = stock_of(fit).advice
    keys = ("implementation", "uncertainty")
    return {key: getattr(study, key) for key in keys if key not in own.model_fields_set}


def _read(fit: Fit, given: Mapping[str, Any]) -> tuple[MseSettings, Any, dict[str, Any]]:
    """`[mse]`, its operating models (which may hold tables and fits), and keys of `[advice]`."""
    for name in given.keys() & {"steps", "draws"}:
        raise InputError(message("advice.not_for_strategies", name=name))
    known = MseSettings.model_fields
    # A misspelt key is left among those that it resembles, so that the remedy names one of them.
    of_advice = type(stock_of(fit).advice).model_fields
    changes = {
        name: one
        for name, one in given.items()
        if name not in known and (name in of_advice or not closest(name, known, 0.75))
    }
    own = {name: one for name, one in given.items() if name not in changes and one is not None}
    own = merged(stock_of(fit).mse, own)
    changes |= {"seed": own.pop("seed")} if "seed" in own else {}
    listed = bare = own.pop("operating", {})
    if isinstance(listed, Mapping):
        listed = {
            name: {"fit": one} if isinstance(one, Fit) else one for name, one in listed.items()
        }
        bare = {name: {} if isinstance(keys, Mapping) else keys for name, keys in listed.items()}
    return checked(MseSettings, own | {"operating": bare}, "mse"), listed, changes


def _performance(future: Future, chosen: MseSettings) -> Performance:
    per_year = future.steps_per_year
    wanted = chosen.years * per_year if chosen.years else future.strategy_steps
    steps = whole_steps(future, wanted, MOST_STEPS - 1)
    chosen.check_periods(steps / per_year)
    spans = (
        Span((first - 1) * per_year, last * per_year) for first, last in chosen.periods.values()
    )
    return Performance((Span(0, steps), *spans), per_year)


def _check_alike(future: Future, base: Future, fit: Fit, limit: Mapping[str, float]) -> None:
    if (own := future.steps_per_year) != base.steps_per_year:
        raise InputError(message("advice.operating_steps", own=own, base=base.steps_per_year))
    if "limit_share" in limit and not stock_of(fit).traits.limit_share:
        raise InputError(message("advice.limit_without_bmsy"))


def _of_its_future(trial: Trial, study: _Ahead, count: int) -> list[Message]:
    future, base = trial.future, study.future
    notes, shared = future.warnings, base.warnings
    if trial.errors != study.errors or trial.settings.uncertainty != study.advice.uncertainty:
        notes.append(message("advice.operating_errors"))
    if future.covariate_stands:
        notes.append(message("advice.covariate_stands"))
    if abs((first := trial.times[0]) - base.times(base.intermediate)[-1]) > 1e-3:
        notes.append(message("advice.operating_starts", time=first))
    name = trial.operating.name
    return [
        one if count == 1 or one in shared else message("advice.of_operating", name=name, text=one)
        for one in notes
    ]


def _limit(
    fit: Fit, future: Future, settings: ProjectionSettings, chosen: MseSettings
) -> tuple[dict[str, float], list[Message]]:
    given = chosen.model_dump(include={"limit", "limit_share"}, exclude_none=True)
    share = stock_of(fit).traits.limit_share
    if not given and (limits := settings.biomass_limits or future.limits):
        return {"limit": float(min(limits))}, []
    if "limit" in given or (given and share):
        return given, []
    if share:
        return {"limit_share": share}, []
    if given:
        raise InputError(message("advice.limit_without_bmsy"))
    lowest = float(fit.series["estimate"][fit.series["name"] == future.dynamics.spawners].min())
    note = message("advice.lowest_limit", name=future.dynamics.spawners, lowest=lowest)
    return {"limit": lowest}, [note]
