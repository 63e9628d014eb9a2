"""The choice of a link by analysis of variance (Lassen & Medley, eq. 141 and Table 10.12)."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, get_args

import numpy as np

from simtest.data.batch import Floats, Labels
from simtest.estimators.fleet_links.sources import Link

LinkName = Literal["constant", "fleet", "age", "age+fleet", "age*fleet"]
LINKS: tuple[LinkName, ...] = get_args(LinkName)  # the last holds all the others
_EXACT = 1e-16  # a mean square this small is rounding error, which no link should be rejected for


class Anova(NamedTuple):
    """Each is (replicates, links). The full link has no test."""

    squares: Floats
    change: Floats  # in the sum of squares, from the full link's
    df: Floats  # the parameters that the link saves; for the full link, the degrees of freedom of the error
    mean_square: Floats
    f_statistic: Floats
    p: Floats


def make_link(name: LinkName, fleets: Sequence[str], ages: Sequence[int]) -> Link:
    """`ages` holds, for each true age, the one whose catchability it has."""
    return {
        "constant": lambda fleet, a: ["log_q"],
        "fleet": lambda fleet, a: [f"log_q[{fleet}]"],
        "age": lambda fleet, a: [f"log_q[{ages[a]}]"],
        "age+fleet": lambda fleet, a: [f"log_q[{ages[a]}]", *[f"effect[{fleet}]"] * (fleet != fleets[0])],
        "age*fleet": lambda fleet, a: [f"log_q[{fleet} effort,{ages[a]}]"],
    }[name]


def analyse_variance(squares: Floats, freedom: Floats) -> Anova:
    """Test each link against the last, from their sums of squares and their observations less parameters."""
    from scipy.special import fdtrc

    change, df = np.maximum(squares - squares[:, -1:], 0.0), freedom - freedom[:, -1:]
    change[:, -1], df[:, -1] = np.nan, freedom[:, -1]
    mean_square = np.column_stack([change[:, :-1], squares[:, -1]]) / np.where(df > 0, df, np.nan)
    statistic = mean_square / np.maximum(mean_square[:, -1:], _EXACT)
    statistic[:, -1] = np.nan
    return Anova(squares, change, df, mean_square, statistic, fdtrc(df, df[:, -1:], statistic))


def simplest(anova: Anova, level: float) -> Labels:
    """The position of the link with the fewest parameters that the test does not reject."""
    saved = np.where(anova.p < level, -1.0, anova.df)
    saved[:, -1] = 0.0
    return np.asarray(saved.argmax(axis=1), np.int64)
