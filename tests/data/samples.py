"""Made-up stocks and files for the readers' tests."""

import pandas as pd


def assert_same(got, expected, but=("notes",)):
    """Two stocks, or two indices, agree to the last digit."""
    for name, value in vars(expected).items():
        other = getattr(got, name)
        if name in but:
            continue
        if isinstance(value, pd.DataFrame):
            pd.testing.assert_frame_equal(other, value, check_exact=True, obj=name)
        elif isinstance(value, pd.Series):
            pd.testing.assert_series_equal(other, value, check_exact=True, obj=name)
        elif name == "indices":
            assert list(other) == list(value)
            for key, index in value.items():
                assert_same(other[key], index)
        else:
            assert other == value, name
