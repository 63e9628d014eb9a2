"""The settings of a standardisation of catch rates, and the standardisation of a batch."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from simtest.data.batch import Floats, Labels
from simtest.errors import DataError
from simtest.samples.batch import CatchRecords
from simtest.samples.cpue.design import Layout, layout_of
from simtest.samples.cpue.glm import Glm, fit_glm, variances
from simtest.settings import Settings


@dataclass(frozen=True)
class Standardised:
    """A batch's indices. Each is (replicates, years), and NaN for a replicate that cannot be standardised."""

    years: Labels
    values: Floats  # with a geometric mean of 1, over the years that are not zero
    errors: Floats  # the standard errors of their logs
    confounded: NDArray[np.bool_]  # (replicates,): the years cannot be told from the other terms


class Standardisation(Settings):
    """How records of catch and effort are turned into an index of abundance."""

    factors: tuple[str, ...] = ()
    """The columns whose levels affect the catch rate, besides the year. "area:season" is an interaction. With
    one such as "year:area", the index is the mean over the areas."""
    covariates: tuple[str, ...] = ()
    """Columns of numbers, such as depth, in which the log of the catch rate is linear."""
    model: Literal["auto", "lognormal", "poisson", "delta", "raw"] = "auto"
    """"lognormal" is least squares on ln(catch / effort), and cannot take a catch of zero. "poisson" fits the
    catch, with ln(effort) as an offset and a variance proportional to the mean. "delta" multiplies the chance
    of any catch by a lognormal fit to the rest. "auto" is lognormal, or Poisson if there are zeros. "raw" is
    each year's catch over its effort."""
    areas: dict[str, Annotated[float, Field(gt=0)]] | None = None
    """The size of each area that interacts with the year. By default they are equal."""
    errors: bool = True
    """Whether the standard errors go with the index, so that methods weight each year by them. In a study,
    the replicates share the errors that the lognormal model has for their design."""

    @field_validator("factors", "covariates", mode="before")
    @classmethod
    def _one_name(cls, given: object) -> object:
        return (given,) if isinstance(given, str) else () if given is None else given

    @field_validator("areas", mode="before")
    @classmethod
    def _labels(cls, given: object) -> object:
        return {str(name): size for name, size in given.items()} if hasattr(given, "items") else given

    def layout(self, records: CatchRecords) -> Layout:
        """The design for these records. Raises `DataError` if they cannot be used."""
        if self.model == "lognormal" and (zeros := int((records.catch == 0).sum(axis=1).max())):
            raise DataError(
                f'{zeros:,} records have a catch of zero, which has no log. Use the model "poisson" or '
                '"delta": adding a constant would make the index depend on the unit of catch.'
            )
        if self.model == "raw":
            return layout_of(records, (), (), None)
        return layout_of(records, self.factors, self.covariates, self.areas)

    def standardise(self, records: CatchRecords) -> Standardised:
        """The index of every replicate."""
        layout, catch = self.layout(records), records.catch
        cells = len(layout.years) * len(layout.sizes)
        caught = _sums(catch, layout.cell, cells)
        with np.errstate(all="ignore"):
            if self.model == "raw":
                values = _centred(caught / _sums(records.effort[None], layout.cell, cells))
                return Standardised(layout.years, values, np.nan * values, np.zeros(len(catch), bool))
            lognormal = self.fit(records, layout, "lognormal")
            confounded = ((caught > 0) & ~lognormal.estimated[:, -cells:]).sum(axis=1) > 1
            values, variance = self._index(records, layout, lognormal, caught > 0)
            values = np.where(confounded[:, None], np.nan, _centred(values))
            return Standardised(
                layout.years, values, np.where(values > 0, np.sqrt(variance), np.nan), confounded
            )

    def confounding(self, records: CatchRecords) -> str:
        """A message that names the terms which the years of the first replicate cannot be told from."""

        def confounds(**term: str) -> bool:
            return bool(Standardisation(**term).standardise(records.take([0])).confounded[0])

        culprits = [name for name in self.factors if confounds(factors=name)]
        culprits += [name for name in self.covariates if confounds(covariates=name)]
        named = " or ".join(culprits) or " and ".join((*self.factors, *self.covariates)) + " together"
        return (
            f"the years are confounded with {named}: among the records with a catch, nothing links some "
            "years to the others, so a change in the stock cannot be told from a change in the fleet. Drop "
            "that term, merge its levels, or make a separate index for each period."
        )

    def design_errors(self, records: CatchRecords) -> Floats:
        """By year, the lognormal model's standard errors if every record had a catch, and an error of 1."""
        even = replace(records, catch=records.effort[None])
        layout = self.layout(even)
        glm = self.fit(even, layout, "lognormal")
        # With these, the dispersion comes out as 1.
        glm, count = glm._replace(pearson=np.ones(1)), glm.estimated.sum(axis=1) + 1
        return np.sqrt(_log_linear(glm, layout, np.ones(1), count)[2][0])

    def fit(self, records: CatchRecords, layout: Layout, model: str) -> Glm:
        """One generalised linear model: "lognormal", "poisson" or "binomial"."""
        catch, effort = records.catch, records.effort
        if model == "lognormal":
            return fit_glm(layout.design, np.log(np.where(catch > 0, catch, np.nan) / effort), "normal")
        if model == "binomial":
            return fit_glm(layout.design, np.sign(catch), "binomial")
        offset = np.log(effort / effort.mean())
        return fit_glm(layout.design, catch / catch.mean(axis=1, keepdims=True), "poisson", offset)

    def _index(
        self, records: CatchRecords, layout: Layout, lognormal: Glm, fished: NDArray[np.bool_]
    ) -> tuple[Floats, Floats]:
        """The index, and the variance of its centred log. `fished` marks the cells with any catch."""
        positive = (records.catch > 0).sum(axis=1)
        zeros = (positive < len(records.effort))[:, None]
        if self.model == "delta":
            binomial = self.fit(records, layout, "binomial")
            chance, slopes = _mean_chance(binomial, layout)
            values, shares, variance = _log_linear(lognormal, layout, fished * chance, positive)
            by_year = (slopes * shares[..., None]).reshape(*values.shape, len(layout.sizes), -1).sum(axis=2)
            return values, variance + variances(binomial, _centred_slopes(by_year, values))
        values, _, variance = _log_linear(lognormal, layout, fished, positive)
        if self.model == "poisson" or zeros.any():
            poisson = self.fit(records, layout, "poisson")
            others, _, their_variance = _log_linear(poisson, layout, fished, len(records.effort))
            chosen = zeros | (self.model == "poisson")
            return np.where(chosen, others, values), np.where(chosen, their_variance, variance)
        return values, variance


def _sums(values: Floats, cell: NDArray[np.int64], cells: int) -> Floats:
    return np.array([np.bincount(cell, row, cells) for row in values])


def _centred(values: Floats) -> Floats:
    logs = np.log(np.where(values == 0, 1.0, values))
    return values / np.exp(logs.sum(axis=1) / (values != 0).sum(axis=1))[:, None]


def _centred_slopes(slopes: Floats, values: Floats) -> Floats:
    """The slopes of the log index less those of its mean, so that no year is a base without an error."""
    used = (values > 0)[..., None]
    slopes = np.where(used, slopes, 0.0)
    return slopes - slopes.sum(axis=1, keepdims=True) / used.sum(axis=1, keepdims=True)


def _log_linear(
    glm: Glm, layout: Layout, factor: NDArray, records: NDArray | int
) -> tuple[Floats, Floats, Floats]:
    """The index from the cells' effects times a factor, each cell's share of its year, and the variance."""
    years, areas = len(layout.years), len(layout.sizes)
    cells = years * areas
    parts = (np.exp(glm.coefficients[:, -cells:]) * factor).reshape(-1, years, areas) * layout.sizes
    values = parts.sum(axis=2)
    shares = np.nan_to_num(parts / values[..., None]).reshape(-1, cells)
    slopes = np.zeros((len(values), years, layout.design.size))
    slopes[:, np.arange(cells) // areas, np.arange(-cells, 0)] = shares
    freedom = records - glm.estimated.sum(axis=1)
    dispersion = np.where(freedom > 0, glm.pearson / freedom, np.nan)
    return values, shares, dispersion[:, None] * variances(glm, _centred_slopes(slopes, values))


def _mean_chance(binomial: Glm, layout: Layout) -> tuple[Floats, Floats]:
    """Each cell's chance of a catch if all the records had been made there, and the slopes of its log.

    The logit is not linear, so the chance at some base vessel would make the trend depend on that choice.
    """
    from scipy.sparse import csr_array

    others, (columns, values, size) = len(layout.effects), layout.design
    terms = columns.shape[1] - 1
    kinds, counts = np.unique(np.hstack([columns[:, :-1], values[:, :-1]]), axis=0, return_counts=True)
    entries = (
        kinds[:, terms:].ravel(),
        kinds[:, :terms].astype(int).ravel(),
        terms * np.arange(len(kinds) + 1),
    )
    rows, weight = csr_array(entries, shape=(len(kinds), others)), counts[:, None] / counts.sum()
    across, cells = rows.T, np.arange(size - others)
    chances, slopes = (
        np.empty((len(binomial.pearson), len(cells))),
        np.zeros((len(binomial.pearson), len(cells), size)),
    )
    for r, beta in enumerate(binomial.coefficients):
        chance = 1 / (1 + np.exp(-(rows @ beta[:others])[:, None] - beta[others:]))
        chances[r] = (weight * chance).sum(axis=0)
        slopes[r, :, :others] = (across @ (weight * chance * (1 - chance) / chances[r])).T
        slopes[r, cells, others + cells] = slopes[r, :, 0]  # a cell's effect acts as the constant's does
    return chances, np.nan_to_num(slopes)
