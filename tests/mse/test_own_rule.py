import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import simtest
from operating_models import AgeStructured
from simtest import ConstantF, HarvestRule, InputError, Perfect, Procedure, Streams
from simtest.mse.loop import run_loop

MODEL = AgeStructured(years=12, ages=6)


class Steady(HarvestRule):
    name = "steady"
    level: float = 0.2

    def target_fbar(self, situation):
        return self.level


def managed(rule, estimator="perfect"):
    return run_loop(MODEL, Procedure(estimator=estimator, rule=rule), Streams(1, 0, 3), 4)


def test_a_rule_of_ones_own_does_what_the_built_in_one_does():
    own, built_in = managed(Steady(max_increase=0.1)), managed(ConstantF(fbar=0.2, max_increase=0.1))
    for name, values in built_in.items():
        assert_array_equal(own[name], values, err_msg=name)


def test_a_subclass_can_change_its_parents_quota():
    class Halved(ConstantF):
        def quota(self, situation):
            return super().quota(situation) / 2

    halved = managed(Halved(fbar=0.2))
    assert_allclose(2 * halved["quota"][:, 0], managed(ConstantF(fbar=0.2))["quota"][:, 0])
    assert np.isnan(halved["advised_fbar"]).all()


def test_a_rule_with_no_answer_or_one_of_the_wrong_shape_is_refused():
    class Silent(HarvestRule):
        name = "silent"

    class ByAge(Steady):
        def target_fbar(self, situation):
            return situation.forecast.numbers

    with pytest.raises(InputError, match="must define `quota` or `target_fbar`"):
        managed(Silent())
    with pytest.raises(InputError, match="one number for each of the 3 replicates"):
        managed(ByAge())


def test_a_study_with_a_rule_of_ones_own_reopens_and_extends(tmp_path):
    def study(replicates, level=0.2):
        procedures = {"own": Procedure(estimator=Perfect.KNOWLEDGE, rule=Steady(level=level))}
        return simtest.Study(
            scenarios={"stock": MODEL}, procedures=procedures, replicates=replicates, projection_years=3
        )

    study(4).run(tmp_path, jobs=1)
    study(6).run(tmp_path, jobs=1)
    assert simtest.open_study(tmp_path).management()["n"].max() == 6
    with pytest.raises(InputError, match="level"):
        study(6, level=0.3).run(tmp_path, jobs=1)


@pytest.mark.parametrize("member", Perfect)
def test_perfect_is_given_and_stored_as_its_text(member):
    procedure = Procedure(estimator=member.value, rule="ices")
    assert procedure.estimator is member
    assert procedure.estimator == member.value
    assert type(procedure.model_dump()["estimator"]) is str
    assert Procedure(**procedure.model_dump(mode="json")) == procedure
