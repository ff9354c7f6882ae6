"""How much one Hessian product of a density takes, judged from its jaxpr."""

from jax.extend import core
from jax.extend.core import JaxprEqn

from anchojax.engine.compile.jaxprs import opened, type_of

# In floating-point operations: one intermediate number, with its derivatives.
NUMBER_COST = 60
# Products are taken together up to this many intermediate numbers.
_MOST_AT_ONCE = 20_000_000


class Work:
    """`numbers` counts the intermediate values of joint(theta, u, inputs) that depend on u."""

    def __init__(self, numbers: int) -> None:
        self.numbers, self.chunk = numbers, max(1, _MOST_AT_ONCE // numbers)

    @classmethod
    def of(cls, traced: core.ClosedJaxpr) -> "Work":
        jaxpr = opened(traced)[0]
        active, numbers = {jaxpr.invars[1]}, type_of(jaxpr.invars[1]).size
        for equation in jaxpr.eqns:
            if any(not isinstance(v, core.Literal) and v in active for v in equation.invars):
                active.update(equation.outvars)
                numbers += numbers_in(equation)
        return cls(numbers)

    @property
    def burden(self) -> tuple[str, str]:
        """The reason and the remedy, if these are what exceeds the memory."""
        return (
            f"One pass through the density makes {self.numbers:,} numbers",
            "Add up rows that share all their effects, avoid large intermediate arrays",
        )

    def cost(self, products: int) -> float:
        return float(NUMBER_COST * self.numbers * products)

    def bytes_needed(self, products: int) -> float:
        return 16.0 * self.numbers * (1 + min(products, self.chunk))


def numbers_in(equation: JaxprEqn) -> int:
    inner = [opened(part)[0] for part in core.jaxprs_in_params(equation.params)]
    if not inner:
        return sum(getattr(type_of(variable), "size", 0) for variable in equation.outvars)
    if equation.params.get("branches_platforms"):  # Only one runs, and the CPU's is the first.
        inner = inner[:1]
    once = sum(numbers_in(one) for jaxpr in inner for one in jaxpr.eqns)
    return once * equation.params.get("length", 1)
