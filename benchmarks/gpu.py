"""The same work on JAX's default device and on the CPU.

With no GPU both are the CPU, and the sizes are smaller.
"""

from collections.abc import Iterator
from functools import partial

import jax
import numpy as np

import anchojax as aj
from benchmarks.common import Row, ratio_row, timed


def run(quick: bool) -> Iterator[Row]:
    fit = aj.fit(aj.read_assessment("example:south"))
    sizes = (256, 2000) if jax.default_backend() == "cpu" else (4096, 200_000)
    refits, draws = (8, 2000) if quick else sizes

    def simulations(method):
        runner = aj.diagnostics.Runner(method=method)
        runs = aj.diagnostics.simtest(fit, refits, runner=runner).runs
        return runs["objective"].where(runs["converged"]).to_numpy()

    def risks(noise):
        return aj.advice.mse(fit, draws=draws, noise=noise).summary["risk"].to_numpy()

    for what, work, ways, tolerance in (
        (f"{refits} simulated refits", simulations, ("vmap", "threads"), 1e-6),
        (f"{draws:,} futures of five rules", risks, ("device", "host"), 3 / draws**0.5),
    ):
        first, _ = timed(partial(work, ways[0]))
        ours, found = timed(partial(work, ways[0]))
        with jax.default_device(jax.devices("cpu")[0]):
            work(ways[1])
            peer, expected = timed(partial(work, ways[1]))
        same = np.isclose(found, expected, rtol=0, atol=tolerance, equal_nan=True).mean()
        device = jax.devices()[0].device_kind
        yield ratio_row(
            f"{what}: `{ways[0]}` on {device}; peer: `{ways[1]}` on the CPU", ours, peer
        )
        yield Row("With compilation", f"{first:.3g} s", "", f"{same:.1%} of the answers agree")
