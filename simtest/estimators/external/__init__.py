"""Other people's methods: a Python function, or a program in any language."""

from simtest.estimators.external.command import CommandEstimator
from simtest.estimators.external.function import FunctionEstimator

__all__ = ["CommandEstimator", "FunctionEstimator"]
