"""Two simulated stocks with a known truth.

`python -m benchmarks._age_stocks` writes the bundled examples `mect` and `age` from them.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from anchojax import AgeStructured
from anchojax.engine.model import definition_of, problem_of
from anchojax.io.assessment import assessment_files

EXAMPLES = Path(__file__).parents[1] / "data" / "examples"
SEED = 2020


def mect(longer: int = 1) -> tuple[dict[str, Any], dict[str, Any]]:
    """A model's arguments, with stand-ins for the observations, and the true parameters."""
    time, lengths = np.arange(2024 - 16 * longer, 2024, 0.5), np.arange(3, 19.5)
    autumn = time[1::2]
    effort = 0.45 + 0.25 * np.sin((time - 2009) / 2.5)
    arguments = {
        "catch": pd.concat([_series("north", time, 0.05), _series("south", time, 0.05)]),
        "index": pd.concat([_series("acoustic", time, 0.25), _series("eggs", autumn, 0.2)]),
        "lengths": {
            "north": _classes(time, lengths, 60),
            "south": _classes(time, lengths, 60),
            "acoustic": _classes(autumn, lengths, 40),
        },
        "weight_at_length": np.round(0.0065 * lengths**3, 2),
        "maturity_at_length": np.round(1 / (1 + np.exp(-2 * (lengths - 11.5))), 3),
        "options": {
            "steps_per_year": 2,
            "ages": [0, 1, 2, 3, 4, 5],
            "lengths": {"first": 3, "last": 19, "width": 1},
            "spawning_timing": 0.16,
            "fleets": {
                "north": {"selectivity": "double_normal"},
                "south": {"selectivity": "logistic", "blocks": [int(time[0]), 2015]},
            },
            "surveys": {
                "acoustic": {"selectivity": "logistic", "timing": 0.8},
                "eggs": {"measures": "SSB", "timing": 0.25},
            },
        },
        "priors": {"width": {"median": 0.9, "sd": 0.3}, "left": {"median": 1.1, "sd": 0.3}},
        "fixed": {"M": 1.1, "Linf": 17.55, "k": 1.06, "L0": 0.01, "length_sd": 1.36}
        | {"right": 3.0},
        "advice": {"recruitment_sets": {"average": time[8:-2], "recent": time[-10:-2]}},
        "title": "Simulated anchoveta: two fleets and lengths, by semester (MECT)",
        "unit": "kt",
    }
    truth = {
        "R0": 220.0,
        "F": np.concatenate([effort * np.resize([0.7, 0.4], time.size), 0.6 * effort]),
        "q": np.array([0.9, 0.6]),
        "peak": np.array([2.75]),
        "left": np.array([1.1]),
        "a50": np.array([1.2, 0.7, 0.3]),
        "width": np.array([0.9, 0.9, 0.9]),
    }
    return arguments, truth


def age(longer: int = 1) -> tuple[dict[str, Any], dict[str, Any]]:
    """As `mect`, in the form of Díaz et al. (2010)."""
    time, ages = np.arange(2024.0 - 30 * longer, 2024), np.arange(4)
    weight = 0.0215 * (20.6 * (1 - np.exp(-1.26 * (ages + 0.5)))) ** 2.604
    condition = 1 + 0.08 * np.sin(time / 1.3)
    arguments = {
        "catch": _series("", time, 0.05).drop(columns="series"),
        "index": _series("acoustic", time, 0.15),
        "ages": {"fleet": _classes(time, ages, 80)},
        "weight_at_age": pd.DataFrame(np.outer(condition, weight).round(1)).assign(time=time),
        "maturity_at_age": [0, 1, 1, 1],
        "options": {
            "ages": ages,
            "plus_group": False,
            "biomass_timing": "mean",
            "spawning_timing": "mean",
            "recruitment": {"deviations": "about_average", "sd": 0.5, "initial": "free"},
            "surveys": {"acoustic": {"timing": "mean"}},
        },
        "fixed": {"M": 0.8, "q": 1.0},
        "advice": {"recruitment_sets": {"average": time[:-1], "recent": time[-9:-1]}},
        "title": "Simulated anchoveta: one fleet and ages, by year",
        "unit": "kt",
    }
    truth = {
        "R0": 500.0,
        "F": 0.7 + 0.3 * np.sin((time - 1996) / 3),
        "a50": np.array([0.4]),
        "width": np.array([1.0]),
    }
    return arguments, truth


def draw(
    model: AgeStructured, truth: dict[str, Any], rng: np.random.Generator
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Every parameter's true value, with new deviations, and the observations that follow."""
    p = {
        name: one.value.reshape(one.shape) for name, one in problem_of(model).parameters.items()
    } | truth
    for name, sd in (("recruit_dev", p["sigma_R"]), ("initial_dev", model.data["initial_sd"])):
        deviations = rng.normal(0, sd, p[name].size)
        p[name] = deviations - deviations.mean()
    return p, definition_of(model).draw(model, p, rng, keep_forcing=True)


def example(name: str, seed: int = SEED, longer: int = 1) -> AgeStructured:
    arguments, truth = {"mect": mect, "age": age}[name](longer)
    model = AgeStructured(**arguments)
    _, drawn = draw(model, truth, np.random.default_rng(seed))
    for kind in ("catch", "index"):
        logged = [
            drawn[one["observed"]]
            for one in definition_of(model).equations.series
            if one.kind == kind
        ]
        arguments[kind]["value"] = np.exp(np.concatenate(logged)).round(1)
    for one in definition_of(model).equations.compositions:
        table = arguments[one.kind][one.gear.name]
        table.iloc[:, 2:] = (drawn[one["observed"]] * table[["sample_size"]].to_numpy()).round()
    return AgeStructured(**arguments)


def _series(name: str, time: np.ndarray, cv: float) -> pd.DataFrame:
    return pd.DataFrame({"time": time, "series": name, "value": 100.0, "cv": cv})


def _classes(time: np.ndarray, classes: np.ndarray, size: int) -> pd.DataFrame:
    return pd.DataFrame({"time": time, "sample_size": size} | dict.fromkeys(classes.tolist(), 1.0))


if __name__ == "__main__":
    for kind in ("mect", "age"):
        (EXAMPLES / kind).mkdir(exist_ok=True)
        for file, text in assessment_files(example(kind)).items():
            (EXAMPLES / kind / file).write_text(text, encoding="utf-8", newline="\n")
