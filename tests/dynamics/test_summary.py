import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from simtest.data.batch import Biology
from simtest.dynamics.summary import summarise
from tests.naive import summary as plain


@given(st.integers(1, 20), st.integers(1, 12), st.booleans(), st.booleans())
def test_summaries_equal_their_plain_twin_with_gaps(size, years, shared, late):
    rng = np.random.default_rng(size * years)
    numbers, f = rng.lognormal(size=(2, size, years, 4))
    for table, value in ((numbers, np.nan), (numbers, 0.0), (f, np.nan)):
        table[rng.random(table.shape) < 0.3] = value
    shape = (1 if shared else size, years, 4)
    biology = Biology(
        **{
            name: rng.random(shape)
            for name in ("natural_mortality", "stock_weight", "catch_weight", "maturity")
        },
        f_before_spawning=late * rng.random(shape).round(),
        m_before_spawning=late * rng.random(shape),
    )
    found = summarise(numbers, f, biology, np.arange(2, 6), (3, 4))
    for name, expected in plain.summarise(numbers, f, biology, [1, 2]).items():
        np.testing.assert_allclose(found[name], expected, rtol=1e-13)
