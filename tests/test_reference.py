"""The reference, help() and `simtest list NAME` all come from the docstrings under the fields."""

import linecache
import pydoc
import subprocess
import sys
from typing import Literal

import cloudpickle
import pytest
from pydantic import Field

import operating_models
import simtest
from simtest.meanings import settings_of
from simtest.settings import Settings
from tools import public_names, reference


class Net(Settings):
    """A net."""

    mesh: float = 80.0
    """Millimetres
    between knots."""


class Mine(simtest.VPA):
    """A method of one's own."""

    max_f: float = 2.0
    gear: Literal["trawl", "seine"] = "trawl"
    """What does the fishing."""
    nets: dict[str, Net] = Field(default_factory=lambda: {"a b": Net(mesh=100)}, description="By vessel.")
    unexplained: int = 3


def words(text):
    return " ".join(text.replace("|", " ").split())


def test_the_reference_is_up_to_date():
    stored = {file.name: file.read_text("utf-8") for file in reference.FOLDER.glob("*.md")}
    made = reference.pages()
    stale = sorted(name for name in stored.keys() | made.keys() if stored.get(name) != made.get(name))
    assert not stale, "run `make reference`"


def test_every_public_name_and_setting_has_a_meaning():
    assert reference.without_meaning() == []


def test_a_setting_with_no_meaning_is_found(monkeypatch):
    entries = [one._replace(value=Mine) for one in public_names.entries() if one.title == "simtest.VPA"]
    monkeypatch.setattr(reference, "entries", lambda: entries)
    assert reference.without_meaning() == ["Mine.unexplained"]


@pytest.mark.parametrize("package", [simtest, operating_models])
def test_the_reference_has_every_public_name(package):
    text = "".join(reference.pages().values())
    assert [name for name in package.__all__ if f"\n{package.__name__}.{name}" not in text] == []


def test_help_gives_every_setting_with_its_default_and_meaning():
    shown = words(pydoc.render_doc(simtest.XSA, renderer=pydoc.plaintext))
    assert "plateau_age = 10 Older ages share the catchability of this one." in shown
    assert "Also called `qage`." in shown
    assert [name for name in simtest.XSA.model_fields if f" {name} = " not in shown] == []


def test_help_covers_a_subclass_and_its_nested_settings():
    shown = words(pydoc.render_doc(Mine, renderer=pydoc.plaintext))
    assert "A method of one's own." in shown
    assert 'gear = "trawl" What does the fishing. Choices: "trawl", "seine".' in shown
    assert "max_f = 2 A fit is at a bound if" in shown
    assert 'nets = { "a b" = { mesh = 100 } } By vessel.' in shown
    assert "In nets.NAME: mesh = 80 Millimetres between knots." in shown


@pytest.mark.parametrize(("in_notebook", "meaning"), [(True, "How deep."), (False, "")])
def test_a_class_with_no_file_still_has_help(monkeypatch, in_notebook, meaning):
    cell = 'class Deep(Settings):\n    depth: int = 5\n    "How deep."\n    def dive(self): ...\n'
    if in_notebook:
        monkeypatch.setitem(linecache.cache, "<cell>", (len(cell), None, cell.splitlines(True), "<cell>"))
    scope = {"Settings": Settings, "__name__": __name__}
    exec(compile(cell, "<cell>", "exec"), scope)
    assert [(one.name, one.meaning) for one in settings_of(scope["Deep"])] == [("depth", meaning)]
    assert "depth = 5" in scope["Deep"].__doc__


def test_a_class_sent_to_a_worker_keeps_its_docstring():
    class Local(Settings):
        """Made in a function."""

        depth: int = 5
        """How deep."""

    before = Local.__doc__
    assert "How deep." in before
    assert cloudpickle.loads(cloudpickle.dumps(Local)).__doc__ == before


def test_using_settings_reads_no_docstrings():
    code = (
        "import sys; from simtest.settings import Settings\n"
        "class Deep(Settings): depth: int = 5\n"
        "Deep(depth=2).model_dump(); sys.exit('simtest.meanings' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("XSA", "min_se = 0.3 The least standard error"),
        ("Age-Structured", "In recruitment: curve ="),
        ("ICES", 'trigger = "Bpa" Below this SSB'),
        ("procedure", "rule (required)"),
        ("function", "function (rule)"),
        ("function", "function (method)"),
        ("coverage", "intervals cover the truth"),
    ],
)
def test_list_describes_one_thing_named_in_any_case(cli, name, expected):
    status, printed, _ = cli("list", name)
    assert status == 0
    assert expected in words(printed)


def test_list_suggests_the_name_that_was_meant(cli):
    status, _, error = cli("list", "adpat")
    assert status == 2
    assert "Did you mean 'adapt'?" in error


def test_a_method_is_named_in_any_case(cli, tmp_path):
    assert simtest.Assessment(estimator="Catch-At-Age").estimator == simtest.CatchAtAge()
    cli("simulate", "age-structured", "--out", tmp_path / "stock")
    flags = ["--method", "VPA", "--set", "Vpa.terminal_f_years=4", "--replicates", 2, "--jobs", 1]
    status, _, error = cli("crosstest", tmp_path / "stock", *flags, "--out", tmp_path / "out")
    assert status == 0, error
    assert set(simtest.open_study(tmp_path / "out").status()["estimator"]) == {"vpa"}


def test_models_rules_and_a_procedures_estimator_are_named_in_any_case():
    def study(model, estimator, rule, perfect):
        procedures = {
            "one": {"estimator": estimator, "rule": rule},
            "two": {"estimator": perfect, "rule": rule},
        }
        return simtest.Study(scenarios={"stock": {"model": model}}, procedures=procedures)

    assert study("Reykjavik", "XSA", "ICES", "Perfect") == study("reykjavik", "xsa", "ices", "perfect")


def test_a_choice_of_rules_is_not_shown_as_a_table_of_settings():
    assert "In assumptions:" in simtest.Procedure.__doc__
    assert "In rule:" not in simtest.Procedure.__doc__
