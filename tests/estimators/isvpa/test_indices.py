import numpy as np
import pytest

from simtest import ISVPA, DataError, Index
from tests.estimators.isvpa.cases import assert_recovered, exact, frame, noisy, stock_of
from tests.naive.isvpa import index_residuals, loss_of

CASE = exact(plus_group=True)
MATURITY, WEIGHT = np.array([0, 0.2, 0.5, 0.8, 0.9, 0.95]), np.linspace(1, 3, 6)
PARTS = {"whole": 1.0, "mature": MATURITY, "immature": 1 - MATURITY}
Q = np.linspace(0.001, 0.004, 6)


def seen(numbers, fishing, part="whole"):
    return numbers * np.exp(-0.4 * (fishing + 0.2)) * PARTS[part]


def tuned_stock(catch=CASE.catch, **indices):
    indices = {name: Index(values, timing=0.4) for name, values in indices.items()}
    biology = {"maturity": frame(MATURITY[None]).iloc[0], "stock_weight": frame(WEIGHT[None]).iloc[0]}
    return stock_of(catch, plus_group=True, indices=indices, **biology)


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("comparison", ["numbers", "proportions"])
def test_an_exact_index_alone_finds_the_last_year(comparison, part, absolute):
    values = frame(seen(CASE.numbers, CASE.fishing, part) * (1 if absolute else Q))
    use = {"comparison": comparison, "part": part, "absolute": absolute}
    fit = ISVPA(indices={"survey": use}, catch_term_weight=0).fit(tuned_stock(survey=values))
    assert_recovered(fit, CASE, 1e-4)
    np.testing.assert_allclose(fit.fitted_indices["survey"].iloc[:, 1:], values.iloc[:, 1:], rtol=1e-4)
    np.testing.assert_allclose(fit.tables["catchability"].iloc[1:], 1 if absolute else Q[1:], rtol=1e-4)


@pytest.mark.parametrize("absolute", [False, True])
def test_an_exact_index_of_ssb_alone_finds_the_last_year(absolute):
    ssb = frame(seen(CASE.numbers, CASE.fishing, "mature") * WEIGHT).sum(axis=1) * (1 if absolute else 0.3)
    fit = ISVPA(indices={"eggs": {"absolute": absolute}}, catch_term_weight=0).fit(tuned_stock(eggs=ssb))
    assert_recovered(fit, CASE, 1e-4)
    np.testing.assert_allclose(fit.fitted_indices["eggs"].iloc[:, 0], ssb, rtol=1e-4)


@pytest.mark.parametrize("loss", ["sse", "mdn", "amd"])
@pytest.mark.parametrize("comparison", ["numbers", "proportions", "weighted-proportions"])
def test_each_component_equals_its_twin(comparison, loss):
    values = noisy(seen(CASE.numbers, CASE.fishing)[:-1] * Q, 0.3, seed=1)
    values[[3, 7], [1, 4]] = np.nan
    stock = tuned_stock(
        noisy(CASE.catch), a=frame(values), b=frame(values).iloc[5:, 1:4], unused=frame(values)
    )
    uses = {"a": {"comparison": comparison, "loss": loss}, "b": {}}
    fit = ISVPA(indices=uses, weights={"a": 2.5}, central_values=5).fit(stock)
    stock_seen = seen(fit.numbers.to_numpy(), fit.fishing_mortality.to_numpy())
    assert fit.components == pytest.approx(
        {
            "catch": np.sum(np.log(stock.catch / fit.fitted_catch).to_numpy() ** 2),
            "a": 2.5 * loss_of(index_residuals(values, stock_seen, comparison).ravel(), loss, 5),
            "b": loss_of(index_residuals(values[5:, 1:4], stock_seen[5:, 1:4]), "sse"),
        }
    )
    assert fit.objective == pytest.approx(sum(fit.components.values()))


def test_indices_are_used_only_when_asked_for():
    stock = tuned_stock(noisy(CASE.catch), a=frame(CASE.numbers), b=frame(CASE.numbers))
    plain = ISVPA().fit(stock)
    assert list(plain.components) == ["catch"]
    assert any('indices = "all"' in note for note in plain.notes)
    assert list(ISVPA(indices="all").fit(stock).components) == ["catch", "a", "b"]
    assert list(ISVPA(weights={"a": 0}).fit(stock).components) == ["catch", "b"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"weights": {"egg": 1}}, "Did you mean 'eggs'"),
        ({"indices": {"eggs": {"part": "mature"}}}, "is of biomass"),
        ({"indices": {"eggs": {"comparison": "proportions"}}}, "no age structure"),
        ({"weights": {"eggs": 0}}, "has a weight of 0"),
    ],
)
def test_an_index_that_cannot_be_used_as_asked_is_refused(settings, message):
    with pytest.raises(DataError, match=message):
        ISVPA(**settings).fit(tuned_stock(eggs=frame(CASE.numbers).sum(axis=1)))
