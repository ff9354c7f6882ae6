"""A value to try for each key of each model, on the bundled examples."""

import functools
import hashlib
import pickle
import typing
from collections.abc import Iterator
from pathlib import Path

import jax
import numpy as np
from pydantic import BaseModel

from anchojax.engine.interface import data_of, parameters_of
from anchojax.engine.model import Model
from anchojax.io import assessment
from anchojax.stock import registry
from anchojax.stock.assessed import stock_of
from anchojax.stock.variants import laid_over

EXAMPLES = ("south", "sam", "age", "mect", "cohort", "viability_healthy", "season")
_CHILE = {"advice.framework": "chile"}
_REVISED = _CHILE | {"advice.revision": "fitted", "advice.calendar_shares": [0.7, 0.3]}
# For each key: its value, and then any other keys that it needs in order to act.
_SHARED = {
    "steps": (9,),
    "draws": (300,),
    "seed": (5,),
    "noise": ("device",),
    "uncertainty": (["state"],),
    "intermediate_catch": (20.0,),
    "intermediate_f": (0.11,),
    "implementation": ({"bias": 1.2},),
    "catches": ([11.0, 22.0],),
    "limits": (0.45,),
    "biomass_limits": ([4_000_000.0],),
    "rules": ({"mine": "current_f(0.6)"},),
    "framework": ("general",),
    "Btrigger": (900.0, {"advice.framework": "ices"}),
    "Blim": (150.0, {"advice.framework": "ices"}),
    "previous_advice": (100.0, {"advice.framework": "ices"}),
    "factors": ([0.5, 1.0], _CHILE),
    "risks": ([0.25], _CHILE),
    "quantiles": ("empirical", _CHILE),
    "calendar_shares": ([0.6, 0.4], _CHILE),
    "revision": ("Fmsy", _CHILE),
    "f_factors": ([0.8], _CHILE),
    "deduct_discards": (0.05, _CHILE),
    "landings_made": (10.0, _REVISED),
    "carry_over": (5.0, _REVISED | {"advice.landings_made": 10.0}),
    "standing_quota": (200.0, _REVISED),
    "adopted": ({"risk": 0.3}, _CHILE),
    "zones": ({"overexploited": 0.6, "underexploited": 0.7}, _CHILE),
    "recruitment": ({"late": {"regime": [2005, 2020]}},),
}
_LATER = {"advice.interval": [2021, 2022]}
_OF_A_GEAR = {
    "selectivity": ("free",),
    "blocks": ([2016.0],),
    "length_selectivity": (True,),
    "smoothing_sd": (0.3, {"*.selectivity": "free"}),
    "cv": (0.11,),
    "sample_size": (33,),
    "timing": (0.3,),
}
_OF_AGE_MODELS = {
    "options": {
        "steps_per_year": (4,),
        "first_month": (7,),
        "ages": ([0, 1, 2],),
        "biomass_timing": (0.3,),
        "spawning_timing": (0.3,),
        "growth_timing": (0.3,),
        "compositions": ("dirichlet_multinomial",),
        "reweight": ("francis",),
        "lengths": ({"first": 4, "last": 10, "width": 1},),
        "bounds": ({"R0": [1e-3, 1e-2]},),
    },
    "options.recruitment": {
        "deviations": ("random",),
        "sd": (0.4,),
        "R0_is": ("mean",),
        "curve": ("ricker",),
        "lag": (2,),
        "initial": ("penalised",),
        "initial_sd": (0.2,),
    },
    "options.reference_points": {
        "Bmsy_share": (0.4,),
        "SPR": (0.45,),
        "biology": ("last",),
        "B0": ("historical",),
        "typical_f": (0.3, {"*.B0": "historical"}),
        "Bmsy": (500.0,),
        "Fmsy": (0.3,),
        "collapsed": (0.3,),
        "overexploited": (0.8,),
        "underexploited": (1.5,),
        "overfishing": (1.3,),
        "underexploited_f": (0.7,),
    },
    "options.surveys.acoustic": _OF_A_GEAR
    | {
        "measures": ("numbers",),
        "growth_timing": (0.4,),
        "mortality_sign": ("plus",),
        "q_blocks": ([2016.0],),
    },
    "advice": {
        "interval": ([2025, 2026],),
        "Fmsy": (0.2,),
        "recruitment_sets": ({"few": [2019.0, 2020.0]},),
        "next_landings": (100.0,),
        "discards": ({"shares": [1], "rates": [0.1]},),
        "length_ranges": ([10.0],),
        "SPR_sd": (0.05, _CHILE),
        "oldest_age": ("ifop",),
        "weights": ({"stock": [1, 2, 3, 4]},),
    },
}
_OF_A_FLEET = _OF_A_GEAR | {
    "f_near_mean": ({"times": [2016.0], "sd": 0.1},),
    "zero_catch": ("missing",),
    "selectivity_of": ("acoustic",),
}
_OF_ERRORS = {
    "sd_groups": ([0, "1-3"],),
    "sd_link_groups": (["0-3"],),
    "correlation": ("unstructured",),
    "correlation_groups": ([0, "1-2"], {"*.correlation": "ar1"}),
}
_OF_A_SURVEY = _OF_ERRORS | {
    "timing": (0.4,),
    "measures": ("fishable_biomass",),
    "plus_group": (False,),
    "q_groups": (["0-3"],),
    "power_groups": ([0],),
}
_OWN = {
    "south": {
        "options": {
            "dt": (0.25,),
            "seasonality": ("spline",),
            "seasons": (2,),
            "spline_order": (2, {"*.seasonality": "spline"}),
            "regimes": ([2005],),
            "varying_productivity": (True,),
            "robust": (["catch"],),
            "shared_q": (["acoustic_peru", "egg"],),
            "shared_sdi": (["acoustic_peru", "egg"],),
            "spin_up": (2,),
            "stabilisers": (False,),
            "grid": ("spict",),
            "zero_catch": ("missing",),
            "reference_points": ("stochastic",),
        },
        "advice": {
            "interval": ([2021, 2022],),
            "intermediate_catch": (500.0, _LATER),
            "intermediate_f": (0.11, _LATER),
            "seasonal_f": ("mean",),
            "intermediate_as": ("observation", _LATER | {"*.intermediate_catch": 500.0}),
            "intermediate_sd_factor": (
                3.0,
                _LATER | {"*.intermediate_catch": 500.0, "*.intermediate_as": "observation"},
            ),
            "scenarios": ({"half": {"f_factor": 0.5}},),
        },
    },
    "sam": {
        "options": {
            "ages": ([0, 1, 2],),
            "plus_group": (False,),
            "fbar_ages": ("1-2",),
            "zero_catch": ("missing",),
            "bounds": ({"rho_F": [0.1, 0.2]},),
        },
        "options.fishing": {
            "groups": ([0, "1-4"],),
            "correlation": ("equal",),
            "sd_groups": ([0, "1-4"],),
        },
        "options.numbers": {"sd_groups": (["0-4"],)},
        "options.recruitment": {"model": ("random_walk",), "breaks": ([2010],)},
        "options.catch": _OF_ERRORS
        | {
            "sd_groups": ([0, "1-4"],),
            "correlation_groups": ([0, "1-3"], {"*.correlation": "ar1"}),
            "factors": ([{"years": "2000-2003"}],),
        },
        "options.surveys.acoustic": _OF_A_SURVEY,
        "options.surveys.eggs": _OF_A_SURVEY
        | {"sd_groups": ({"catch,0-4": 0},), "q_groups": ({"acoustic,0": 0},)},
        "options.reference_points": {
            "Fmsy": (0.5, {"*.SPR": False}),
            "Bmsy": (700.0,),
            "Blim": (100.0,),
            "Btrigger": (900.0,),
            "proxy": ("F0.1", {"*.SPR": False}),
            "SPR": (0.5,),
            "biology_years": (6,),
            "recruit_years": ("2000-2005",),
        },
        "advice": {
            "year": (2028,),
            "recent_years": (4, {"options.recruitment.model": "random_walk"}),
        },
    },
    "age": _OF_AGE_MODELS
    | {
        "options": _OF_AGE_MODELS["options"] | {"plus_group": (True,)},
        "options.fleets.fleet": _OF_A_FLEET,
        "options.surveys.acoustic": _OF_AGE_MODELS["options.surveys.acoustic"]
        | {"selectivity_of": ("fleet",)},
        "advice": _OF_AGE_MODELS["advice"] | {"catch_weights": ("stock",)},
    },
    "mect": _OF_AGE_MODELS
    | {
        "options": _OF_AGE_MODELS["options"] | {"plus_group": (False,)},
        "options.fleets.north": _OF_A_FLEET,
        "options.surveys.acoustic": _OF_AGE_MODELS["options.surveys.acoustic"]
        | {"selectivity_of": ("south",)},
        "advice": _OF_AGE_MODELS["advice"]
        | {"catch_weights": ("fleet",), "interval": ([2025, 2026],)},
    },
    "cohort": {
        "options": {
            "M": (0.8,),
            "k": (0.9,),
            "Linf": (20.5,),
            "Linf_sd": (1.0,),
            "weight_a": (0.02,),
            "weight_b": (2.7,),
            "birth_month": (3,),
            "N0_bounds": ([1e6, 1e12],),
            "L0_bounds": ([-4, 3],),
            "S0_bounds": ([0.3, 2],),
            "recruitment_sd": (0.5,),
            "index_cv": (0.3,),
            "catch_cv": (0.1,),
            "catch_sample_size": (100,),
            "survey_sample_size": (100,),
            "regimes": ([2009],),
            "starts": (2,),
            "seed": (7,),
        }
    },
    "viability_healthy": {
        "options": {
            "first_semester": (1964.25,),
            "el_nino": ([1964.25],),
            "el_nino_months": (3,),
            "growth": ([3.0, 2.0],),
            "catch_per_landing": (1.3,),
            "errors": ("lognormal",),
            "tonnes_per_unit": (2.0,),
        },
        "options.weights": {"biomass": (0.9,), "SSB": (0.9,), "recruits": (0.9,)},
        "advice": {
            "Bmin": (4e6,),
            "Bmax": (2e7,),
            "Bpa": (8e6,),
            "Ymin": (1e6,),
            "semesters": (10,),
            "discards": ({"median": 0.2, "log_variance": 0.1},),
            "unreported": ({"median": 0.2, "log_variance": 0.1},),
            "future_el_nino": ("random",),
            "el_nino_onset": (0.9, {"*.future_el_nino": "random"}),
            "el_nino_persistence": (0.99, {"*.future_el_nino": "random"}),
            "viability": ({"recruit_share": 0.3},),
        },
    },
    "season": {
        "options": {
            "cv": (0.3,),
            "weight": ({"a": 0.004},),
            "maturity": ({"L50": 12},),
            "selectivity": ({"L50": 12},),
            "juvenile_length": (11,),
        },
        "advice": {
            "fishing_months": (2,),
            "spawning_months": (5,),
            "F": ([0, 0.25],),
            "most_E": (0.2,),
            "environment": ("favourable",),
            "environments": ({"neutral": {"k": 0.7}},),
        },
    },
}


@functools.cache
def _file(example: str) -> tuple[dict, Path]:
    path = assessment.locate(f"example:{example}")
    return assessment.read_settings(path), path


def trials(example: str) -> dict[str, tuple[object, dict[str, object]]]:
    """By its dotted name, each key's value and the other keys that it needs."""
    stock = registry.stock_class(_file(example)[0]["model"])
    shared = {key: one for key, one in _SHARED.items() if key in stock.advice_keys.model_fields}
    tables = _OWN[example] | {"advice": shared | _OWN[example].get("advice", {})}
    return {
        f"{table}.{key}": (value, {k.replace("*", table): v for k, v in dict(*more).items()})
        for table, keys in tables.items()
        for key, (value, *more) in keys.items()
    }


def untried(example: str) -> Iterator[str]:
    """The model's keys that have no trial."""
    stock, tried = registry.stock_class(_file(example)[0]["model"]), list(trials(example))

    def within(kind: type[BaseModel], table: str) -> Iterator[str]:
        for name, field in kind.model_fields.items():
            key, inner = (
                f"{table}.{name}",
                [one for one in tried if one.startswith(f"{table}.{name}.")],
            )
            if key in tried:
                continue
            if not inner:
                yield key
            elif typing.get_origin(field.annotation) is dict:
                yield from within(typing.get_args(field.annotation)[1], inner[0].rpartition(".")[0])
            else:
                yield from within(field.annotation, key)

    yield from within(stock.options, "options")
    yield from within(stock.advice_keys, "advice")


def settings_with(example: str, keys: dict[str, object]) -> dict:
    settings = _file(example)[0]
    for key, value in keys.items():
        for part in reversed(key.split(".")):
            value = {part: value}
        settings = laid_over(settings, value)
    return settings


def model_with(example: str, keys: dict[str, object]) -> Model:
    return assessment.built(settings_with(example, keys), _file(example)[1])


def fitted_part(model: Model) -> str:
    """A digest of all that decides a fit: its data, its parameters and the form of its density."""
    own, digest = stock_of(model).own, hashlib.sha256()
    layout = getattr(own, "layout", None)
    for part in (getattr(layout, "form", None), getattr(layout, "structure", None), model.priors):
        digest.update(repr(part).encode())
    for one in parameters_of(model).values():
        digest.update(pickle.dumps([one.names, one.value, one.fixed, one.lower, one.upper]))
        digest.update(repr((one.shared, one.transform)).encode())
    for path, leaf in jax.tree.leaves_with_path(dict(data_of(model))):
        digest.update(str(path).encode() + np.asarray(leaf).tobytes())
    return digest.hexdigest()
