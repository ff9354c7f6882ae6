"""The public names, their arguments, and the commands' flags.

When main is released, `python tests/promises/surface.py` writes them to released.txt.
"""

import importlib
import inspect
from pathlib import Path

import typer

RELEASED = Path(__file__).with_name("released.txt")


def members(module="anchojax"):
    """Each public thing by its dotted name. A field without a default is None."""
    imported = importlib.import_module(module)
    for name in imported.__all__:
        thing = getattr(imported, name)
        if inspect.ismodule(thing):
            yield from members(f"{module}.{name}")
            continue
        yield f"{module}.{name}", thing
        if inspect.isclass(thing) and not issubclass(thing, BaseException):
            fields = {one for base in thing.__mro__ for one in inspect.get_annotations(base)}
            for member in sorted({*dir(thing), *fields}):
                if not member.startswith("_"):
                    yield f"{module}.{name}.{member}", getattr(thing, member, None)


def arguments_of(thing):
    try:
        given = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    named = [p for p in given if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return [
        p.name + "?" * (p.default is not p.empty) + "=" * (p.kind == p.KEYWORD_ONLY) for p in named
    ]


def flags(command=None, words=("anchojax",)):
    if command is None:
        command = typer.main.get_command(importlib.import_module("anchojax.cli").app)
    yield " ".join(words)
    for parameter in command.params:
        for flag in (*parameter.opts, *parameter.secondary_opts):
            if flag.startswith("--"):
                yield " ".join([*words, flag])
    for name, part in getattr(command, "commands", {}).items():
        yield from flags(part, (*words, name))


def current():
    """Arguments by name: "?" marks an optional one, and "=" one that needs its keyword."""
    return {name: arguments_of(thing) for name, thing in members()} | {flag: [] for flag in flags()}


def released():
    lines = (line.partition(":") for line in RELEASED.read_text("utf-8").splitlines())
    return {name: arguments.split() for name, _, arguments in lines}


if __name__ == "__main__":
    lines = [f"{name}: {' '.join(given)}".strip() + "\n" for name, given in current().items()]
    RELEASED.write_text("".join(lines), "utf-8")
