"""The wheel holds all that the commands need, away from the checkout."""

import ast
import os
import subprocess
import sys
import zipfile

from support import ROOT

import anchojax as aj

SCRIPT = """
import anchojax as aj
from anchojax.io import examples
for name in aj.__all__:
    getattr(aj, name)
print(aj.__file__, *[name for name in examples.titles() if aj.read_assessment(f"example:{name}")])
"""


def test_a_wheel_has_every_file_and_reads_every_example(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", str(tmp_path)]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    sources = [p for p in (ROOT / "anchojax").rglob("*.*") if "__pycache__" not in p.parts]
    assert [path for path in sources if not (site / path.relative_to(ROOT)).exists()] == []

    environment = os.environ | {"PYTHONPATH": str(site)}
    command = [sys.executable, "-c", SCRIPT]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout.startswith(str(site)), done.stderr
    names = sorted(path.name for path in (ROOT / "data" / "examples").iterdir())
    assert done.stdout.split()[-len(names) :] == names


def test_help_does_not_import_jax():
    script = "import sys, anchojax.cli; print({'jax', 'pandas', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_editors_see_every_lazy_export():
    tree = ast.parse((ROOT / "anchojax" / "__init__.py").read_bytes())
    (block,) = [node for node in tree.body if isinstance(node, ast.If)]
    seen = {name.name: node.module for node in block.body for name in node.names}
    lazy = {name: f"anchojax.{module}" for name, module in aj._EXPORTS.items()}
    assert seen == lazy | dict.fromkeys(aj._SUBPACKAGES, "anchojax")
    assert {*seen, "__version__"} == set(aj.__all__)
