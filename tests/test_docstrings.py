"""Every public function and class explains its arguments and its result, and its example runs."""

import doctest
import inspect
import re

import pytest
from promises import surface


def own(thing):
    return callable(thing) and getattr(thing, "__module__", "").startswith("anchojax")


PUBLIC = {
    name: thing
    for name, thing in surface.members()
    if own(thing) and not (inspect.isclass(thing) and issubclass(thing, BaseException))
}
EXAMPLES = {name: thing for name, thing in PUBLIC.items() if ">>>" in (thing.__doc__ or "")}


def unexplained(thing):
    text, signature = inspect.getdoc(thing) or "", inspect.signature(thing)
    names = [name for name in signature.parameters if name != "self" and not name.startswith("_")]
    listed = " ".join(re.findall(r"^ +([\w*, ]+?)(?: \(.*?\))?:", text, re.M))
    lacking = [name for name in names if name not in re.findall(r"\w+", listed)]
    gives = not inspect.isclass(thing) and signature.return_annotation not in (None, "None")
    return lacking + ["its result"] * (gives and "Returns:" not in text)


def test_every_argument_and_result_is_explained():
    assert len(PUBLIC) > 150
    assert {name: found for name, thing in PUBLIC.items() if (found := unexplained(thing))} == {}


def test_what_is_left_out_is_noticed():
    def sample(a, b) -> int:
        return a + b

    sample.__doc__ = "Sum.\n\nArgs:\n    a: One."
    assert unexplained(sample) == ["b", "its result"]


def test_the_main_ones_have_an_example():
    main = ["fit", "Model", "Stock", "read_assessment", "advice.advise", "advice.project"]
    main += ["advice.mse", "diagnostics.retro"]
    assert {f"anchojax.{name}" for name in main} <= set(EXAMPLES)


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name, capsys):
    test = doctest.DocTestParser().get_doctest(EXAMPLES[name].__doc__, {}, name, None, 0)
    assert doctest.DocTestRunner().run(test).failed == 0, capsys.readouterr().out
