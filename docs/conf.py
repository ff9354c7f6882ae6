"""Sphinx builds the manual from the README and docs/: `make docs`.

The pages are plain Markdown that also reads well unbuilt. What only a site has is added here: the
navigation, from the README's table of pages, and the references of the library and the commands.
"""

import inspect
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import typer
from sphinx.application import Sphinx

import anchojax
from anchojax.cli import app as commands

project, release = "anchojax", anchojax.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["*.md", "docs/**", "data/README.md", "r/README.md"]
myst_heading_anchors = 3
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
html_theme, html_title = "furo", f"anchojax {release}"
html_show_copyright = html_show_sourcelink = html_copy_source = False
# Snippets may hold "…", and tables have no highlighter.
suppress_warnings = ["misc.highlighting_failure"]

_LINK = re.compile(r"\[([^\]]+)\]\(([^)#\s]+)\)")


def navigation(readme: str, pages: set[str]) -> str:
    """A section for each row of the README's table, and one for any page that it leaves out."""
    sections, rest = {}, pages - {root_doc}
    for caption, cell in re.findall(
        r"^\| (.+?) \| (.+) \|$", readme.partition("## Manual")[2], re.M
    ):
        linked = [target.removesuffix(".md") for _, target in _LINK.findall(cell)]
        sections[caption] = [page for page in linked if page in rest]
        rest -= set(linked)
    return "".join(
        f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n" + "\n".join(listed) + "\n```\n"
        for caption, listed in (sections | {"More": sorted(rest)}).items()
        if listed
    )


def library(module: ModuleType) -> str:
    """Every name that the module exports, and then those of the modules among them."""
    members = {name: getattr(module, name) for name in module.__all__ if name[0] != "_"}
    lines = [f"\n## `{module.__name__}`\n", "```{eval-rst}", f".. automodule:: {module.__name__}\n"]
    for name, member in members.items():
        if inspect.isclass(member):
            lines.append(f".. autoclass:: {module.__name__}.{name}")
            lines.append("   :members:\n   :undoc-members:\n")
        elif callable(member):
            lines.append(f".. autofunction:: {module.__name__}.{name}\n")
    inner = [library(member) for member in members.values() if inspect.ismodule(member)]
    return "\n".join([*lines, "```\n", *inner])


def helps(command: Any, name: str) -> Iterator[str]:
    context = command.context_class(command, info_name=name, terminal_width=96)
    names = command.list_commands(context) if hasattr(command, "list_commands") else []
    if not names:
        yield f"\n## `{name}`\n\n```text\n{command.get_help(context)}\n```\n"
    for inner in names:
        yield from helps(command.get_command(context, inner), f"{name} {inner}")


def complete(app: Sphinx, page: str, source: list[str]) -> None:
    folder = Path(app.srcdir, page).parent
    # A site has no page for a folder of the checkout.
    text = _LINK.sub(lambda link: link[1] if (folder / link[2]).is_dir() else link[0], source[0])
    if page == root_doc:
        text += navigation(text, set(app.env.found_docs))
    elif page == "docs/api":
        text += library(anchojax)
    elif page == "docs/commands":
        text += "".join(helps(typer.main.get_command(commands), "anchojax"))
    source[0] = text


def as_plain_text(app: Sphinx, what: str, name: str, *rest: Any) -> None:
    """In a docstring, |x| and a*b are formulae."""
    lines = rest[-1]
    lines[:] = [
        re.sub(r"(`[^`]*`)|([|*])", lambda found: found[1] or f"\\{found[2]}", line)
        for line in lines
    ]


def mark_language(app: Sphinx, page: str, template: str, context: dict, tree: Any) -> None:
    if page.startswith("docs/es/"):
        context["language"] = "es"


def add_index(app: Sphinx, error: Exception | None) -> None:
    if not error:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", complete)
    app.connect("autodoc-process-docstring", as_plain_text, priority=100)
    app.connect("html-page-context", mark_language)
    app.connect("build-finished", add_index)
