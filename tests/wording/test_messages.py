"""Every message has an id and its Spanish, and every warning is a message."""

import ast
import pickle
from string import Formatter

import pytest
from support import ROOT

from anchojax.wording import Message, catalogues, message, recognised
from anchojax.wording.language import Language

PACKAGE = ROOT / "anchojax"
SPANISH = Language("es")
TREES = {path: ast.parse(path.read_bytes()) for path in PACKAGE.rglob("*.py")}
FILES = {name: path for name, path in catalogues.folders().items() if path.is_relative_to(PACKAGE)}
MESSAGES = {
    f"{folder}.{name}": texts
    for folder in FILES
    for name, texts in catalogues.of_folder(folder).get("messages", {}).items()
}


def fields(text):
    return {name for _, name, _, _ in Formatter().parse(text) if name is not None}


def test_every_entry_is_in_every_language():
    for folder in FILES:
        for table in catalogues.of_folder(folder).values():
            for name, texts in table.items():
                assert len(texts) == len(catalogues.LANGUAGES) and all(texts), (folder, name)
                assert fields(texts[0]) == fields(texts[1]), (folder, name)
    same = [id for id, (english, spanish) in MESSAGES.items() if english == spanish]
    assert [id for id in same if _has_words(MESSAGES[id][0])] == []


def _has_words(text):
    words = "".join(words for words, *_ in Formatter().parse(text))
    return any(len(word.strip(".,:()")) > 3 for word in words.split())


def test_the_ids_in_the_source_are_those_of_the_catalogues():
    written = set()
    for node in (node for tree in TREES.values() for node in ast.walk(tree)):
        if isinstance(node, ast.Constant):
            written.add(node.value)
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "message":
            given = {keyword.arg for keyword in node.keywords}
            if isinstance(id := node.args[0], ast.Constant) and None not in given:
                assert given == fields(MESSAGES[id.value][0]), id.value
    assert set(MESSAGES) - written == set()


def bare_sentences(tree):
    """Text that is put among warnings or notes, or is returned as one, with no id."""

    def sentences(node):
        if isinstance(node, ast.JoinedStr) or (
            isinstance(node, ast.Constant) and " " in str(node.value)
        ):
            yield ast.unparse(node)
        elif isinstance(node, ast.List | ast.ListComp | ast.BinOp | ast.Starred):
            for child in ast.iter_child_nodes(node):
                yield from sentences(child)

    def is_warnings(node, function):
        name = ast.unparse(node)
        return name.endswith(("warnings", "notes")) or (name == "found" and function)

    for scope in ast.walk(tree):
        gives = isinstance(scope, ast.FunctionDef) and scope.name.endswith("warnings")
        for node in ast.walk(scope) if isinstance(scope, ast.FunctionDef) else ():
            match node:
                case ast.Return(value=value) if gives:
                    pass
                case (
                    ast.Assign([target], value)
                    | ast.AugAssign(target, _, value)
                    | ast.Call(ast.Attribute(target, "append"), [value])
                ) if is_warnings(target, gives):
                    pass
                case _:
                    continue
            yield from sentences(value) if value else ()


def test_no_warning_is_made_without_an_id():
    """mypy holds the same wherever a list is declared to be of messages."""
    assert [(p.name, text) for p, tree in TREES.items() for text in bare_sentences(tree)] == []
    for made in ('warnings.append(f"Only {n}.")', 'self.notes += ["No id."] * n'):
        assert list(bare_sentences(ast.parse(f"def f():\n {made}")))


def test_no_error_of_input_is_made_without_an_id():
    """The engine's and the plots' own are for someone who writes Python."""
    bare = []
    for path, tree in TREES.items():
        if path.relative_to(PACKAGE).parts[0] in ("engine", "report", "wording"):
            continue
        for node in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
            name = ast.unparse(node.func).rpartition(".")[2]
            if name in ("InputError", "refuse", "header_error", "cell_error") and node.args:
                text = node.args[-1]
                if isinstance(text, ast.JoinedStr | ast.Constant) and " " in ast.unparse(text):
                    bare.append((path.name, ast.unparse(text)))
    assert bare == []


def test_a_message_is_a_string_that_keeps_its_id():
    reason = message("engine.end_saddle", name="q[a. b]")
    warning = pickle.loads(pickle.dumps(message("engine.not_converged", reason=reason)))
    assert isinstance(warning, Message) and warning.id == "engine.not_converged"
    assert warning.startswith("The fit did not converge: the Hessian is not positive definite")
    assert "no es definida positiva, sobre todo en q[a. b]. Pruebe" in SPANISH.message(warning)


def test_fields_are_written_in_the_readers_way():
    warning = message("advice.refits_failed", name="a {0}", failed=1200, refits=3000)
    assert "'a {0}', 1,200 of" in warning and "1\u202f200" in SPANISH.message(warning)
    zeros = message("spict.zeros_left_out", name="catch", times="1990, 1991")
    assert SPANISH.message(zeros).endswith("de captura en: 1990, 1991.")
    assert SPANISH.message("Text with no id.") == "Text with no id."


@pytest.mark.parametrize("id", [id for id in MESSAGES if id.startswith("engine.end_")])
def test_a_stored_end_of_a_search_gets_its_id_back(id):
    values = {"reason": message("engine.end_no_mode")}
    made = message(id, **{name: values.get(name, "q[1]") for name in fields(MESSAGES[id][0])})
    assert SPANISH.message(recognised(str(made))) == SPANISH.message(made) != made
