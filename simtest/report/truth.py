"""A simulated replicate's truth, in words."""

from simtest.data.batch import Truth
from simtest.dynamics.summary import summarise_truth
from simtest.report.terminal import rounded


def truth_sentence(truth: Truth) -> str:
    """The last year's SSB and mean F in the first replicate."""
    ssb, fbar = (rounded(summarise_truth(truth)[name][0, -1]) for name in ("ssb", "fbar"))
    return f"In year {truth.years[-1]}, the true SSB is {ssb} and mean F is {fbar}."
