"""Rules written as text, such as "capped(hockey_stick(target=0.8), down=0.3)". Nothing is run."""

import ast
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from anchojax.errors import InputError
from anchojax.projection import rules
from anchojax.projection.quota_rules import STRATEGIES
from anchojax.stock.harvest import Rule
from anchojax.wording import message
from anchojax.wording.faults import suggestion

_NAMES = (
    *("constant_f", "constant_catch", "current_f", "fmsy", "hockey_stick", "escapement"),
    "harvest_rate",
)
_MAKERS: dict[str, Callable[..., Rule]] = {name: getattr(rules, name) for name in _NAMES}
_MAKERS |= {"capped": rules.capped, **STRATEGIES}
_LONGEST = 1_000


def parse_rule(text: str, known: Mapping[str, float]) -> Rule:
    """`known` has the stock's values for parameters that the text leaves out, such as Bmin."""
    try:
        if len(text) <= _LONGEST:
            return _rule(ast.parse(text.strip(), mode="eval").body, known)
    except InputError:
        raise
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    raise InputError(message("projection.rule_unread", text=text[:80]))


def _rule(node: ast.expr, known: Mapping[str, float]) -> Rule:
    call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
    if not isinstance(call.func, ast.Name):
        raise SyntaxError
    if (name := call.func.id) not in _MAKERS:
        raise InputError(
            message("projection.no_such_rule", name=name, remedy=suggestion(name, _MAKERS))
        )
    placed = [_value(one, known) for one in call.args]
    named = {str(one.arg): _value(one.value, known) for one in call.keywords}
    given = [one.arg for one in call.keywords]
    for twice in (key for key in named if given.count(key) > 1):
        raise InputError(message("projection.parameter_twice", kind=name, name=twice))
    rest = list(inspect.signature(_MAKERS[name]).parameters)[len(placed) :]
    return _MAKERS[name](*placed, **{key: known[key] for key in rest if key in known} | named)


def _value(node: ast.expr, known: Mapping[str, float]) -> Any:
    return _rule(node, known) if isinstance(node, ast.Call | ast.Name) else ast.literal_eval(node)
