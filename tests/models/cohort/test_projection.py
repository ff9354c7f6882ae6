"""The months after the data, against the independent simulator."""

import numpy as np
import pytest

from anchojax.advice import Uncertainty, constant_f
from anchojax.projection import projector
from anchojax.projection.stated import future_of
from benchmarks import _cohort_simulator as simulator


def test_unfished_cohorts_go_on_as_the_simulator_has_them(fit):
    future = future_of(fit).with_recruitment([[4e11, 4e11]])
    certain = Uncertainty(False, False, False)
    paths = projector.run(future, [constant_f(0.0)], draws=1, steps=7, uncertainty=certain)
    terminal = np.transpose(
        [fit.derived[f"terminal_{name}"] for name in ("number", "length", "sd")]
    )
    living = list(terminal[np.arange(40, 46) % 6])  # the oldest first
    for step in range(7):
        if step == 1:  # February
            usual = [np.median(fit.parameters[name][::2]) for name in ("L0", "S0")]
            living = [*living[1:], (4e11, *usual)]
        biomass = sum(simulator.spread(*cohort) for cohort in living) @ simulator.TONNES
        assert paths["biomass"][0, 0, step] == pytest.approx(biomass, rel=1e-8)
        for _ in range(2):
            living = [simulator.half_month(simulator.spread(*cohort)) for cohort in living]
    assert future.times(6)[[0, -1]].tolist() == [2020, 2020.5]
