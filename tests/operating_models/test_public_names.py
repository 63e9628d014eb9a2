import ast
from pathlib import Path

import pytest

import operating_models
import simtest

MODULES = sorted(Path(operating_models.__file__).parent.rglob("*.py"))


def simtest_names(source):
    """The dotted name of everything that some code takes from simtest."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name.split(".")[0] == "simtest")
        elif isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] == "simtest":
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def private_names(source):
    return set(simtest_names(source)) - {f"simtest.{name}" for name in simtest.__all__}


@pytest.mark.parametrize("module", MODULES, ids=lambda path: path.stem)
def test_our_models_use_only_what_anyone_may(module):
    assert private_names(module.read_text("utf-8")) == set()


@pytest.mark.parametrize(
    "source",
    [
        "from simtest.data.batch import Truth",
        "from simtest import data",
        "def late():\n import simtest.data",
    ],
)
def test_a_private_import_is_seen(source):
    assert private_names(source)
