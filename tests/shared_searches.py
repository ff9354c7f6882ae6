"""Searches that many tests repeat are made once, and kept in checkpoints for all the workers.

A checkpoint's name covers the source, the model, its data and its priors, so a test gets only the
answer that it would have computed. Choosing among the ends and confirming them is never shared.
"""

from types import SimpleNamespace

import numpy as np

from anchojax.engine.batch import Runner, study
from anchojax.engine.batch.checkpoint import Checkpoint
from anchojax.engine.inference import other_starts
from anchojax.models.cohort import search


def share_other_starts(patch, folder):
    def shared(work, fit, items, runner, *rest):
        return study(work, fit, items, runner or Runner(checkpoint=folder), *rest)

    patch.setattr(other_starts, "study", shared)


def share_cohort_starts(patch, folder):
    best_start = search.best_start

    def shared(model, starts, seed, progress):
        unfitted = SimpleNamespace(model=model, objective=0.0, parameters={})
        saved = Checkpoint(folder, best_start, unfitted)
        if found := saved.read([[starts, seed]]):
            return np.array(found[0]["x"])
        x = best_start(model, starts, seed, progress)
        saved.add([starts, seed], {"x": x})
        return x

    patch.setattr(search, "best_start", shared)
