"""Each test stands for a later simtest, by giving a study classes that have gained a setting or a default."""

import json
import pkgutil
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pydantic import create_model

import operating_models
import simtest
from operating_models import AgeStructured
from simtest.advice.rules import ConstantF
from simtest.settings import Settings
from simtest.study.assessment import Assessment
from simtest.study.run import preparation
from simtest.study.store import defaults, manifest

STORED = Path(__file__).parents[1] / "stored"
Recruitment = type(AgeStructured().recruitment)


def later(owner, **fields):
    return create_model(
        owner.__name__,
        __base__=owner,
        __module__=owner.__module__,
        **{name: (type(one), one) for name, one in fields.items()},
    )


def study(model=AgeStructured, xsa=simtest.XSA, procedure=simtest.Procedure, rule=ConstantF, **changes):
    """The stored study, with more replicates."""
    settings = {
        "replicates": 8,
        "projection_years": 3,
        "scenarios": {"a": model(years=15, ages=8)},
        "estimators": {
            "xsa": Assessment(estimator=xsa(), retrospective=2, intervals={"refits": 20}),
            "isvpa": simtest.ISVPA(natural_mortality="constant"),
        },
        "procedures": {"steady": procedure(estimator=xsa(), rule=rule(fbar=0.2))},
    }
    return simtest.Study(**settings | changes)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED / "format-1", tmp_path / "stored")


def test_the_stored_study_extends_after_settings_are_added_at_every_level(folder, monkeypatch):
    newer = later(manifest.Specification, periods=())
    for module in (defaults, preparation):
        monkeypatch.setattr(module, "Specification", newer)
    field = manifest.Manifest.model_fields["specification"]
    newer_manifest = create_model(
        "Manifest", __base__=manifest.Manifest, specification=(newer, field.default)
    )
    for module in ("run.preparation", "store.folder"):
        monkeypatch.setattr(f"simtest.study.{module}.Manifest", newer_manifest)
    classes = {
        "model": later(AgeStructured, discards=0.0, recruitment=later(Recruitment, trend=0.0)(trend=1.0)),
        "xsa": later(simtest.XSA, robust=False),
        "procedure": later(simtest.Procedure, banking=0.0),
        "rule": later(ConstantF, floor=0.0),
    }
    [chunk], before = folder.rglob("*.parquet"), simtest.open_study(folder).estimates("a", "xsa")
    written = chunk.stat().st_mtime_ns
    for _ in range(2):
        study(**classes, replicates=6).run(folder, report=False)
        assert chunk.stat().st_mtime_ns == written
    study(**classes).run(folder, report=False)
    after = simtest.open_study(folder).estimates("a", "xsa")
    assert after["replicate"].nunique() == 8
    pd.testing.assert_frame_equal(after[: len(before)], before, rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"xsa": lambda: later(simtest.XSA, robust=False)(robust=True)}, r"'robust'.*\(false, not true\)"),
        ({"rule": lambda fbar: later(ConstantF, floor=0.0)(fbar=fbar, floor=1)}, "'rule' of 'steady'"),
        ({"xsa": lambda: later(simtest.XSA, min_se=0.5)(min_se=0.5)}, r"'min_se'.*\(0.3, not 0.5\)"),
        ({"model": lambda years, ages: AgeStructured(ages=ages)}, "'years' of 'a'"),
        ({"model": lambda years, ages: later(AgeStructured, years=40)(ages=ages)}, "'years' of 'a'"),
    ],
    ids=["new setting", "new nested setting", "new default given", "left out", "left out, new default"],
)
def test_what_the_user_changes_is_still_a_different_study(folder, changes, message):
    with pytest.raises(simtest.InputError, match=f"a different study.*{message}"):
        study(**changes).run(folder, report=False)


def test_a_changed_default_does_not_alter_what_the_stored_study_resumes_with(folder, tmp_path):
    model = later(AgeStructured, recruitment=Recruitment(sd=0.9))
    changed = study(model, later(simtest.XSA, min_se=0.5), later(simtest.Procedure, overcatch=0.2))
    changed.run(folder, report=False)
    study().run(tmp_path / "fresh", report=False)
    for name in ("performance.csv", "management.csv"):
        assert (folder / name).read_bytes() == (tmp_path / "fresh" / name).read_bytes()


def test_a_setting_keeps_the_default_that_a_folder_first_ran_with(make_study, tmp_path):
    for default in (1.0, 2.0, 3.0):
        estimators = {"xsa": later(simtest.XSA, damping=default)()}
        make_study(replicates=2, estimators=estimators).run(tmp_path, report=False)
    stored = json.loads((tmp_path / "manifest.json").read_text())
    assert stored["specification"]["estimators"]["xsa"]["damping"] == 1.0


def test_the_first_defaults_name_classes_that_still_exist():
    """After moving or renaming a class of settings, change its key in first_defaults.json."""
    for package in (simtest, operating_models):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if module.name.split(".")[1] not in ("__main__", "report"):
                pkgutil.resolve_name(module.name)
    classes = [Settings]
    for owner in classes:
        classes += owner.__subclasses__()
    assert not defaults._first_defaults().keys() - set(map(defaults.class_key, classes))
