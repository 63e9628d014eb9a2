"""Measures of bias and accuracy, each with its Monte Carlo error."""
