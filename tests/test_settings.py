import pytest

import simtest
from operating_models import KiznerVasilyev


def study(**changes):
    return simtest.Study(scenarios={"a": KiznerVasilyev()}, **{"estimators": {"v": "vpa"}} | changes)


@pytest.mark.parametrize(
    "make",
    [
        lambda: KiznerVasilyev(noise=True),
        lambda: KiznerVasilyev(fbar_ages=[True, 4]),
        lambda: simtest.XSA(fse=True),
        lambda: simtest.ADAPT(weights={"survey": False}),
        lambda: study(replicates=True),
        lambda: study(target_mcse=True),
        lambda: study(estimators={"v": {"method": "vpa", "retrospective": True}}),
    ],
)
def test_true_is_never_taken_for_one(make):
    with pytest.raises(simtest.InputError, match="needs a number, not true or false"):
        make()


@pytest.mark.parametrize(
    ("changes", "wanted"),
    [
        ({"notes": "a"}, "a list"),
        ({"name": 3}, "text"),
        ({"seed": 0.5}, "a whole number"),
        ({"published": 1}, "a table"),
        ({"store_tables": "maybe"}, "true or false"),
    ],
)
def test_a_wrong_type_is_explained_in_the_words_of_a_study_file(changes, wanted):
    with pytest.raises(simtest.InputError, match=f"it should be {wanted}.$"):
        study(**changes)
