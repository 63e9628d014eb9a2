import numpy as np
import pytest

from simtest.dynamics.log_timing import log_survey_share
from simtest.dynamics.timing import survey_share


@pytest.mark.parametrize("timing", [(0, 0), (0.3, 0.3), (0.8, 0.80001), (0.5, 0.75), (0, 1)])
def test_equals_the_log_of_the_share(timing):
    z = np.r_[0, np.geomspace(1e-9, 50, 2000)]
    np.testing.assert_allclose(log_survey_share(z, *timing), np.log(survey_share(z, *timing)), 1e-15, 1e-15)
