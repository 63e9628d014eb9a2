"""The data and the comparisons that `check_estimator` works with."""
