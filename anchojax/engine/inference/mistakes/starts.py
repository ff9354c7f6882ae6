"""Which entry of the data, or which start, leaves a model with no objective to begin from."""

from collections.abc import Callable, Collection

import jax
import numpy as np

from anchojax.engine.inference.mistakes.listing import data_names, first_entry
from anchojax.engine.model import Model, problem_of, restated
from anchojax.engine.spec.parameters import amend
from anchojax.errors import ModelError
from anchojax.wording import Message, message

_SAFE = 0.5  # for a logarithm, a root, a divisor and a probability
_MOST_TRIED = 40


def causes(model: Model) -> list[Message]:
    """Suspects are given a safe value. A cause is one that is needed for that to help."""
    problem = problem_of(model)
    leaves, form = jax.tree.flatten(problem.data)
    names = data_names(problem.data)
    real = {names[at]: leaf for at, leaf in enumerate(leaves) if leaf.dtype == float}
    suspects = {("missing", name): ~np.isfinite(leaf) for name, leaf in real.items()} | {
        ("zero_start", name): (p.value == 0) & ~p.fixed for name, p in problem.parameters.items()
    }
    suspects |= {("zero_datum", name): leaf == 0 for name, leaf in real.items()}
    suspects = {key: marked for key, marked in suspects.items() if marked.any()}

    def helps(mended: Collection[tuple[str, str]]) -> bool:
        data, starts = dict(zip(names, leaves, strict=True)), {}
        for kind, name in mended:
            if kind == "zero_start":
                own = problem.parameters[name]
                safe = np.clip(_SAFE, own.lower, own.upper)
                starts[name] = np.where(suspects[kind, name], safe, own.value).reshape(own.shape)
            else:
                data[name] = np.where(suspects[kind, name], _SAFE, data[name])
        parameters = amend(problem.parameters, "start", starts)
        stated = problem.statement._replace(
            parameters=parameters, data=jax.tree.unflatten(form, data.values())
        )
        try:
            return bool(np.isfinite(restated(model, stated).objective()))
        except ModelError:
            return False

    found = []
    for kind, name in _needed(list(suspects), helps):
        marked = suspects[kind, name]
        if kind == "zero_start":
            entry, value = problem.parameters[name].names[marked.argmax()], 0.0
        else:
            entry, value = first_entry(name, marked), real[name][marked][0]
        fields = {"entry": entry, "value": f"{value:g}".replace("nan", "NaN")}
        found.append(message(_TEXTS[kind], **fields, count=int(marked.sum())))
    return found


_TEXTS = {
    "missing": "engine.missing_datum",
    "zero_start": "engine.zero_start",
    "zero_datum": "engine.zero_datum",
}


def _needed(
    suspects: list[tuple[str, str]], helps: Callable[[list[tuple[str, str]]], bool]
) -> list[tuple[str, str]]:
    """The likelier come first, so they are the last to be cleared."""
    suspects = suspects[:_MOST_TRIED]
    ends = (end for end in range(1, len(suspects) + 1) if helps(suspects[:end]))
    kept = suspects[: next(ends, 0)]
    for one in kept[-2::-1]:
        if helps(others := [other for other in kept if other != one]):
            kept = others
    return kept
