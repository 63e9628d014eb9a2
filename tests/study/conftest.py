import pytest

import simtest

SMALL = {"model": "kizner-vasilyev", "years": 16, "noise": 0.2, "survey_noise": 0.3}


@pytest.fixture
def make_study():
    """A quick study, with any of its settings changed."""

    def make(**changes):
        settings = {"scenarios": {"a": SMALL}, "estimators": {"xsa": "xsa"}, "replicates": 600}
        return simtest.Study(**settings | changes)

    return make


@pytest.fixture
def study_file(tmp_path):
    """A study that takes a second or two, so that it can be stopped part-way."""
    path = tmp_path / "study.toml"
    path.write_text(
        'replicates = 16000\n[scenarios.a]\nmodel = "kizner-vasilyev"\nnoise = 0.2\nsurvey_noise = 0.3\n'
        '[estimators.xsa]\nmethod = "xsa"\n'
    )
    return path
