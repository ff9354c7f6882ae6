"""A column of n values that meets a vector of n, and spreads to a table of n by n."""

from anchojax.engine.compile.jaxprs import type_of
from anchojax.engine.inference.mistakes.listing import Listing
from anchojax.wording import Message, message

_ELEMENTWISE = ("add", "sub", "mul", "div", "pow", "max", "min")


def spread_columns(listing: Listing) -> list[Message]:
    """A column that the code itself makes, as by x[:, None], is meant to spread.

    So is one that meets its own values, or whose table is among the inputs.
    """
    shapes = [one.shape for one in listing.inputs]
    columns = {at for at, shape in enumerate(shapes) if len(shape) == 2 and shape[1] == 1}
    widened = set()
    for step in listing.steps if columns else ():
        equation = step.equation
        own = [getattr(type_of(atom), "shape", ())[-2:] for atom in equation.invars]
        if equation.primitive.name in ("broadcast_in_dim", "reshape"):
            if own[0][-1:] != (1,):
                widened.update(equation.outvars)
        elif any(atom in widened for atom in equation.invars if not hasattr(atom, "val")):
            widened.update(equation.outvars)
        if equation.primitive.name not in _ELEMENTWISE:
            continue
        size = max(own[0], default=0)
        if size < 3 or set(own) != {(size, 1), (1, size)}:
            continue
        down = own.index((size, 1))
        causes = (step.operands[down] & columns) - step.operands[1 - down]
        is_meant = equation.invars[down] in widened or (size, size) in [s[-2:] for s in shapes]
        if causes and not is_meant:
            at = max(causes)
            fields = {"name": listing.names[at], "shape": str(shapes[at]), "size": size}
            return [message("engine.column_spreads", **fields, place=step.place)]
    return []
