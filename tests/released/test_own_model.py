"""A model written against a release may have settings whose names simtest uses elsewhere."""

import simtest
from operating_models import AgeStructured


class Annotated(AgeStructured):
    notes: str = "from the benchmark meeting"
    doubts: str = "M is a guess"


def test_settings_called_notes_and_doubts_hide_no_method(tmp_path):
    study = simtest.Study(scenarios={"a": Annotated()}, estimators={"vpa": simtest.VPA()}, replicates=2)
    assert len(study.run(tmp_path, report=False).fits("a", "vpa")) == 2
