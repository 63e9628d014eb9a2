import pytest

from tools.reykjavik_causes import estimated_m


@pytest.mark.parametrize("dataset", ["DS5", "DS6"])
def test_m_is_missed_without_noise_and_found_without_the_three_features(dataset):
    assert abs(estimated_m(dataset, True, True, True) - 0.2) > 0.1
    assert estimated_m(dataset, False, False, False) == pytest.approx(0.2, abs=1e-4)
