"""ISVPA on noisy data, against the yardstick and the plain twin."""

import numpy as np
import pytest

from operating_models import KiznerVasilyev
from simtest import ISVPA
from simtest.estimators.fit_batch import Request
from simtest.numerics.streams import Streams
from tests.estimators.isvpa.cases import (
    FIRST_YEAR,
    PROCEDURES,
    VERSIONS,
    batch_of,
    exact,
    noisy,
    paper_catches,
    stock_of,
)
from tests.naive import isvpa_plain
from tests.naive.isvpa import Twin, loss_of


@pytest.mark.parametrize("procedure", PROCEDURES[:3])
@pytest.mark.parametrize("version", ["catch", "effort"])
def test_a_fit_at_fixed_parameters_equals_the_yardstick(version, procedure):
    catches = paper_catches(0.2, 200)
    fits = ISVPA(version=version, procedure=procedure, terminal_effort=2.5).fit_batch(batch_of(catches))
    plain = [isvpa_plain.solve(one, 0.2, 2.5, version == "effort", procedure, 0.8, 1e-10) for one in catches]
    np.testing.assert_allclose(fits.objective, [one[0] for one in plain], rtol=1e-6)
    np.testing.assert_allclose(fits.numbers, [one[3] for one in plain], rtol=1e-6)


@pytest.mark.parametrize(
    ("version", "m", "count"), [("effort", 0.2, 200), ("catch", 0.2, 200), ("effort", None, 50)]
)
def test_the_free_search_does_as_well_as_the_yardstick(version, m, count):
    catches = paper_catches(0.2, count)
    fits = ISVPA(version=version, natural_mortality="given" if m else "constant").fit_batch(batch_of(catches))
    plain = np.array([isvpa_plain.fit(one, m, effort_controlled=version == "effort")[2] for one in catches])
    assert np.mean(fits.objective <= plain * (1 + 1e-6)) >= 0.98


@pytest.mark.parametrize("procedure", PROCEDURES)
@pytest.mark.parametrize("version", VERSIONS)
def test_every_variant_equals_its_twin_with_zeros_gaps_and_two_periods(version, procedure):
    m = np.random.default_rng(2).uniform(0.1, 0.4, (14, 5))
    case = exact(14, 5, m, timing=0.3, second=8)
    catch = noisy(case.catch, 0.1)
    catch[[2, 6, 13], [0, 4, 2]], catch[[4, 9, 11], [2, 1, 4]] = 0, np.nan
    twin = Twin(catch, m, version, timing=0.3, control=0.3, second=8)
    estimator = ISVPA(
        version=version,
        procedure=procedure,
        catch_timing=0.3,
        catch_control=0.3 if version == "mixed" else 0.5,
        selectivity_change=FIRST_YEAR + 8,
        terminal_effort=case.terminal_effort,
    )
    start = twin.solve(case.terminal_effort, "logarithmic" if procedure == "unrestricted" else procedure)
    for loss in ("sse", "additive") if procedure == "unrestricted" else ("sse", "additive", "mdn", "amd"):
        f, s = twin.least_squares(*start, loss) if procedure == "unrestricted" else start
        fits = estimator.replace(loss=loss).fit_batch(batch_of([catch], m=m))
        numbers = twin.numbers(f, s)[0]
        np.testing.assert_allclose(np.where(np.isnan(numbers), np.nan, fits.numbers[0]), numbers, rtol=1e-5)
        assert fits.objective[0] == pytest.approx(loss_of(twin.residuals(f, s, loss).ravel(), loss), rel=1e-6)


@pytest.mark.parametrize("loss", ["mdn", "amd"])
def test_the_unrestricted_procedure_lowers_a_median_loss_and_warns(loss):
    case = exact()
    stock, estimator = stock_of(noisy(case.catch)), ISVPA(procedure="unrestricted", terminal_effort=1.5)
    twin = Twin(stock.catch.to_numpy(), 0.2)

    def loss_at(fit):
        f, s = fit.tables["effort"].to_numpy(), fit.tables["selectivity"].to_numpy()[None]
        return loss_of(twin.residuals(f, s).ravel(), loss)

    fit = estimator.replace(loss=loss).fit(stock)
    assert fit.objective == pytest.approx(loss_at(fit))
    assert fit.objective < 0.8 * loss_at(estimator.fit(stock))
    assert fit.notes[0].startswith("Warning: a median loss")


@pytest.mark.parametrize("procedure", PROCEDURES[:3])
@pytest.mark.parametrize("version", VERSIONS)
def test_residuals_sum_to_zero_in_every_year_and_at_every_age(version, procedure):
    tables = ISVPA(version=version, procedure=procedure).fit(stock_of(paper_catches(0.3, 1)[0])).tables
    phi, f, s = (tables[name].to_numpy() for name in ("phi", "effort", "selectivity"))
    gap = phi - np.outer(f, s)
    residuals = {"basic": gap, "weighted": gap / s, "logarithmic": np.log(phi / np.outer(f, s))}[procedure]
    assert np.abs(residuals).max() > 0.05
    np.testing.assert_allclose(np.r_[residuals.sum(axis=0), residuals.sum(axis=1)], 0, atol=1e-7)


@pytest.mark.parametrize("procedure", PROCEDURES[:3])
def test_the_convergence_table_is_the_papers_iteration(procedure):
    catch = noisy(exact().catch)
    fit = ISVPA(procedure=procedure, natural_mortality="constant").fit(stock_of(catch))
    twin, rows = Twin(catch, fit.parameters["natural_mortality"]), []
    f, s = twin.flat_start(fit.parameters["terminal_effort"])
    for _ in range(60):
        rows.append([np.nansum(twin.residuals(f, s) ** 2), s[0, 2], f[9], twin.numbers(f, s)[0][9].sum()])
        f, s = twin.iterate(f, s, procedure)
    np.testing.assert_allclose(fit.tables["convergence"], rows, rtol=1e-8)


@pytest.mark.parametrize(
    ("settings", "points"),
    [
        ({"loss": "mdn"}, (1000, 1)),
        ({"loss": "amd"}, (1000, 1)),
        ({"loss": "mdn", "indices": "all"}, (1000, 1)),
        ({"loss": "mdn", "natural_mortality": "constant"}, (72, 80)),  # the steps that the paper advises
    ],
)
def test_the_search_of_a_median_loss_is_as_good_as_a_dense_grid(settings, points):
    stocks = KiznerVasilyev(noise=0.2, survey_noise=0.2).simulate(Streams(1, 0, 16))[1]
    effort, m = np.meshgrid(np.geomspace(0.08, 7.2, points[0]), np.linspace(0.001, 0.8, points[1]))
    grid = {"terminal_effort": effort.ravel()} | ({"natural_mortality": m.ravel()} if points[1] > 1 else {})
    estimator, request = ISVPA(**settings), Request(fixed=grid)
    found = estimator.fit_batch(stocks).objective
    least = [np.nanmin(estimator.fit_batch(stocks.take([k] * m.size), request).objective) for k in range(16)]
    assert np.mean(found <= np.multiply(least, 1.005)) >= 0.85
    assert np.max(found / least) < 1.03
