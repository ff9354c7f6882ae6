"""From a stock model, its tables and its settings to a `Model` that can be assessed."""

import copy
import dataclasses
import inspect
import typing
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pydantic

from anchojax.engine.inference.result import presented_by
from anchojax.engine.interface import observed_of, parameters_of
from anchojax.engine.model import Model
from anchojax.engine.spec.parameters import locate
from anchojax.errors import InputError, ModelError
from anchojax.settings import AssessmentFile, Settings, checked, read_values
from anchojax.stock import keys
from anchojax.stock.advice_settings import ProjectionSettings, RecruitingSettings
from anchojax.stock.assessed import AssessedStock
from anchojax.stock.capabilities import OwnTables, Packaged
from anchojax.stock.contract import Stock
from anchojax.stock.derivation import Derivation, users_code
from anchojax.stock.gaps import lone_times
from anchojax.stock.inputs import Given, SavedTables, Section, TableReader
from anchojax.stock.series import checked_series
from anchojax.stock.variants import Recipe
from anchojax.wording import message
from anchojax.wording.faults import suggestion

# Any other series, such as a covariate, may be negative.
_AMOUNTS = ("catch", "landings", "index", "effort")


class StockModel(Model):
    """A stock model with its data and settings: what an assessment file describes.

    Args:
        stock: A subclass of `Stock`.
        tables: A DataFrame of `time` and `value` for each of its `tables` that is given.
        options: The `[options]` of an assessment file, as a dict.
        priors: Its `[priors]`. A prior may also be a `Normal` or a `LogNormal`.
        fixed: Its `[fixed]`: the values at which parameters are held.
        start: Its `[start]`: the values at which the search begins.
        advice: Its `[advice]`.
        title: Of the report.
        unit: Of the catch and the biomass, such as "t".
    """

    title: str
    unit: str

    def __init__(
        self,
        stock: type[Stock],
        tables: Mapping[str, object],
        *,
        options: Section = None,
        priors: Section = None,
        fixed: Section = None,
        start: Section = None,
        advice: Section = None,
        title: str = "",
        unit: str = "",
    ) -> None:
        own = _instance(stock)
        chosen, written = _options(stock, options)
        usual = RecruitingSettings if stock.recruits else ProjectionSettings
        settings = checked(
            own.advice_keys if isinstance(own, Packaged) else usual, advice, "advice"
        )
        given = Given(
            unit, priors, read_values("fixed", fixed), read_values("start", start), settings
        )
        if isinstance(own, Packaged):
            own.given = given
        read = tables if isinstance(own, OwnTables) else _checked_tables(stock, tables)
        with users_code(own, "model"):
            model = own.model(read, chosen)
        saved = own.saved if isinstance(own, OwnTables) else SavedTables.of(read)
        described: Packaged | Derivation
        if isinstance(own, Packaged):
            described, given = own, own.given
            written |= own.traits.settled
        else:
            described = Derivation(own, model, given, saved.named.get("catch"))
            model = described.model
        self.title, self.unit = title, given.unit
        assessed = AssessedStock(own, described, title, given, written, saved)
        sections = {"options": options, "priors": priors, "fixed": fixed, "start": start}
        sections |= {"advice": advice, "data": tables}
        stated = {
            name: copy.deepcopy(dict(one))
            for name, one in sections.items()
            if isinstance(one, Mapping)
        }
        assessed.recipe = Recipe(stated | {"title": title, "unit": unit}, partial(_rebuilt, stock))
        own_keys = keys.stated(chosen, ("options",)) if isinstance(own, Packaged) else ()
        assessed.refuse_idle([*own_keys, *keys.stated(settings, ("advice",))], settings)
        _refuse_held(model, given, assessed.kind)
        assessed.notes += lone_times(model)
        vars(self).update(vars(presented_by(model, assessed)))


def _refuse_held(model: Model, given: Given, kind: str) -> None:
    """A parameter that is held starts nowhere else, and with none estimated no prior counts."""
    known, rules = parameters_of(model), keys.Acting()
    for name, start in given.start.items():
        with suppress(ModelError):  # The model has its own names too, and has checked them.
            own, element = locate(known, name)
            at = slice(None) if element is None else element
            if (
                own.fixed[at].all()
                and np.size(start) == 1
                and not np.allclose(start, own.value[at], atol=0)
            ):
                rules["start", name] = message("stock.not_held")
    if not observed_of(model) and all(one.fixed.all() for one in known.values()):
        rules |= {("priors", name): message("stock.not_held") for name in given.priors or ()}
    keys.refuse_idle(rules, rules, kind)


def model_of(stock: type[Stock], tables: Mapping[str, object], **settings: Any) -> StockModel:
    """Of the model's public class, if it has one."""
    model = object.__new__(stock.model_class if issubclass(stock, Packaged) else StockModel)
    assert isinstance(model, StockModel)
    StockModel.__init__(model, stock, tables, **settings)
    return model


def _rebuilt(stock: type[Stock], settings: Mapping[str, Any]) -> StockModel:
    """A variant of a model that was built in Python."""
    file = checked(AssessmentFile, {"model": "", **settings, "data": {}})
    if file.model:
        raise InputError(message("stock.operating_is_nested", key="model"))
    return model_of(stock, settings["data"], **file.sections())


def arguments_of(stock: type[Stock], given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `StockModel`, from the arguments of a public class that names each table."""
    settings = ("options", "priors", "fixed", "start", "advice", "title", "unit")
    tables = {name: given[name] for name in stock.tables}
    return {"tables": tables} | {name: given[name] for name in settings}


def read_tables(
    stock: type[Stock], data: Mapping[str, object], reader: TableReader
) -> Mapping[str, object]:
    """Those that a file's `[data]` names."""
    if issubclass(stock, OwnTables):
        return stock.read(data, reader)
    _instance(stock)
    _refuse_unknown(stock, data)
    return {
        name: reader.series(data[name], f"[data] {name}", columns)
        for name, columns in stock.tables.items()
        if name in data
    }


def _instance(stock: type[Stock]) -> Stock:
    if not (isinstance(stock, type) and issubclass(stock, Stock)):
        raise ModelError(f"Give a subclass of anchojax.Stock, and not {stock!r}.")
    lacking = [name for name in ("tables", "biomass") if not hasattr(stock, name)]
    if lacking := [*lacking, *sorted(stock.__abstractmethods__)]:
        raise ModelError(f"{stock.__name__} lacks {', '.join(lacking)}. See anchojax.Stock.")
    if not isinstance(stock.tables, Mapping) or any(type(c) is str for c in stock.tables.values()):
        raise ModelError(f'Write {stock.__name__}.tables as {{"catch": (), "index": ("cv",)}}.')
    if issubclass(stock, Packaged):
        return stock()
    for name, least, most in (("noise", 0, 10_000), ("steps_per_year", 1, 52)):
        if type(value := getattr(stock, name)) is not int or not least <= value <= most:
            raise ModelError(
                f"{stock.__name__}.{name} is {value!r}. Give a whole number, {least} to {most}."
            )
    try:
        inspect.signature(stock).bind()
    except TypeError:
        raise ModelError(
            f"{stock.__name__} must be made with no arguments. Put its settings in `options`."
        ) from None
    return stock()


def _options(stock: type[Stock], given: Section) -> tuple[object, dict[str, Any]]:
    """As `model` takes them, and as a file has them."""
    kind = stock.options
    if kind is None:
        return None, checked(Settings, given, "options").as_dict()
    if isinstance(kind, type) and issubclass(kind, Settings):
        return (chosen := checked(kind, given, "options")), chosen.as_dict()
    if not (isinstance(kind, type) and dataclasses.is_dataclass(kind)):
        raise ModelError(f"{stock.__name__}.options must be a dataclass, or None.")
    with users_code(stock(), "options"):
        types = typing.get_type_hints(kind, include_extras=True)
        fields: dict[str, Any] = {
            one.name: (types[one.name], _default(one))
            for one in dataclasses.fields(kind)
            if one.init
        }
        chosen = checked(
            pydantic.create_model("Keys", __base__=Settings, **fields), given, "options"
        )
        return kind(**dict(chosen)), chosen.as_dict()


def _default(field: dataclasses.Field) -> object:
    if field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    return ... if field.default is dataclasses.MISSING else field.default


class _Tables(dict[str, pd.DataFrame]):
    """A table is required by being asked for."""

    def __missing__(self, name: str) -> pd.DataFrame:
        raise InputError(message("stock.table_missing", name=name))


def _checked_tables(stock: type[Stock], tables: Mapping[str, object]) -> _Tables:
    _refuse_unknown(stock, tables)
    return _Tables(
        (name, checked_series(tables[name], name, columns, signed=name not in _AMOUNTS))
        for name, columns in stock.tables.items()
        if tables.get(name) is not None
    )


def _refuse_unknown(stock: type[Stock], data: Mapping[str, object]) -> None:
    for name in data:
        if name not in stock.tables:
            remedy = suggestion(name, stock.tables)
            raise InputError(message("stock.unknown_table", name=name, remedy=remedy))
