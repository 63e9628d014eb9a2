import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import simtest
from simtest import Growth, InputError, LengthCohortAnalysis, LengthToAge, ages_from_lengths, convert_lengths
from simtest.samples.lengths.inverse_key import inverse_key
from simtest.samples.lengths.key import forward_key
from tests.naive import samples as naive
from tests.samples.fish import AGES, EDGES, GROWTH, YEARS, exact_lengths, sampled_lengths

CATCH, LENGTHS, AGED = exact_lengths()
MEASURED, READ = sampled_lengths(np.random.default_rng(2))
METHODS = ["key", "inverse-key", "growth", "slicing", "mixture"]


@pytest.mark.parametrize(
    ("method", "aged", "settings"),
    [
        ("key", AGED, {}),
        ("key", AGED.query("year == 2002"), {}),
        ("inverse-key", AGED.query("year < 2003"), {}),
        ("growth", AGED, {}),
        ("growth", None, {"growth": GROWTH, "ages": (1, 6)}),
        ("mixture", AGED, {}),
        ("mixture", AGED, {"by_year": True}),
        ("mixture", None, {"ages": (1, 6)}),
    ],
)
def test_exact_samples_give_the_true_catch(method, aged, settings):
    found = ages_from_lengths(LENGTHS, aged, method, **settings)
    assert (list(found.index), list(found.columns)) == (list(YEARS), list(AGES))
    assert_allclose(found, CATCH, rtol=1e-5 if method == "mixture" else 1e-8)


def test_the_fitted_curve_is_the_true_one():
    fitted = convert_lengths(LENGTHS, AGED, "growth").growth
    assert fitted.model_dump() == pytest.approx(GROWTH.model_dump(), rel=1e-7)


@pytest.mark.parametrize("given", [True, False])
def test_slicing_is_exact_without_spread(given):
    growth = GROWTH.replace(cv=0.004)
    catch, lengths, aged = exact_lengths(growth, np.arange(14, 84, 0.25))
    aged = aged[lengths.stack()[zip(aged["year"], aged["length"], strict=True)].to_numpy() > 1e-3]
    found = ages_from_lengths(lengths, aged, "slicing", growth=growth if given else None)
    assert_allclose(found, catch, rtol=1e-9)


def test_slicing_splits_a_class_and_gives_long_fish_to_the_last_age():
    growth = Growth(linf=40, k=np.log(2))  # birthdays at 20 and 30
    lengths = pd.DataFrame([[8, 8, 4, 5]], [2000], [10, 18, 26, 42])
    found = ages_from_lengths(lengths, method="slicing", growth=growth, ages=(0, 2))
    assert_allclose(found, [[8 + 2, 6 + 1, 3 + 5]])


def test_the_forward_key_equals_its_twin():
    rng = np.random.default_rng(3)
    shares, aged = rng.dirichlet(np.ones(12), (3, 4)), rng.poisson(0.3, (3, 4, 12, 5)).astype(float)
    keyed = forward_key(shares, aged, np.full(4, 300.0))
    for cell in np.ndindex(3, 4):
        expected = naive.forward_key(shares[cell], aged[cell], 300)
        assert_allclose([keyed.shares[cell], keyed.variance[cell]], expected, atol=1e-15)


def test_the_inverse_key_equals_the_plain_iteration():
    at_age = naive.at_age(EDGES, GROWTH.length(AGES + 0.5), 0.08)
    shares = np.random.default_rng(4).multinomial(60, LENGTHS.iloc[0] / LENGTHS.iloc[0].sum(), (9, 1)) / 60
    found = inverse_key(shares, at_age[None])[:, 0]
    assert (found == 0).any()
    assert_allclose(found, [naive.inverse_key(one[0], at_age) for one in shares], atol=1e-9)


def test_a_mixture_equals_a_general_optimisers():
    edges, counts = np.arange(10.0, 60, 2), np.random.default_rng(5)
    counts = counts.multinomial(3000, naive.at_age(edges, [20, 31, 40], 0.09) @ [0.5, 0.3, 0.2])
    found = convert_lengths(pd.DataFrame([counts], [1], edges), method="mixture", ages=(1, 3))
    means, cv, shares = naive.mixture(counts / 3000, edges, [18, 30, 42])
    assert_allclose(found.components, np.column_stack([means, [cv] * 3]), rtol=1e-4)
    assert_allclose(found.catch.loc[1] / 3000, shares, rtol=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_replicate_does_not_depend_on_its_batch(method):
    samples = convert_lengths(MEASURED, READ.query("year != 2003"))._samples.redrawn(
        simtest.Streams(1, 0, 10)
    )
    convert = LengthToAge(method=method).convert
    together = convert(samples).catch
    assert_allclose(together.sum(axis=2), 2000)
    assert_array_equal(together[9:], convert(samples.take([9])).catch)


def test_the_variance_is_that_of_repeated_samples():
    rng = np.random.default_rng(6)
    shares = LENGTHS.iloc[0].to_numpy() / LENGTHS.iloc[0].sum()
    fish = rng.multinomial(2000, shares, (4000, 1))
    keys = AGED["count"].to_numpy().reshape(len(YEARS), len(EDGES), -1)[0] / 10
    keyed = forward_key(fish / 2000, rng.multinomial(np.minimum(fish, 10), keys), np.array([2000.0]))
    assert_allclose(keyed.variance.mean(axis=0), keyed.shares.var(axis=0), rtol=0.1)


def test_redraws_have_the_formulas_variance_and_fill_in_where_there_is_none():
    found = convert_lengths(MEASURED, READ.query("year != 2003"))
    drawn = found.redraws(400).groupby(["year", "age"])["value"].var().unstack()
    ratio = (drawn / found.variance).to_numpy()
    assert 0.85 < np.median(ratio) < 1.05  # redraws divide by n where the formula has n - 1
    assert (found.variance > 0).all(axis=None)


def test_a_class_with_no_aged_fish_is_pooled_with_its_neighbours():
    lengths = pd.DataFrame([[10, 20, 30, 5]], [2000], [10, 20, 30, 40])
    aged = pd.DataFrame({"year": 2000, "length": [12, 39.9], "age": [1, 2]})
    found = ages_from_lengths(lengths, aged)
    assert_allclose(found, [[20, 45]])
    assert any("2 length classes in 2000 have catch but no aged fish" in one for one in found.attrs["notes"])


@pytest.mark.parametrize(("gaps", "phrase"), [("nearest", "nearest year's key"), ("missing", "no key")])
def test_a_year_with_no_aged_fish_follows_the_chosen_rule(gaps, phrase):
    found = convert_lengths(LENGTHS, AGED.query("year != 2005"), gaps=gaps)
    borrowed = ages_from_lengths(LENGTHS, AGED.query("year == 2004").assign(year=2005)).loc[2005]
    assert_allclose(found.catch.loc[2005], borrowed if gaps == "nearest" else np.nan)
    assert phrase in " ".join(found.notes)


def test_totals_raise_the_lengths_and_old_fish_join_the_last_age():
    found = ages_from_lengths(LENGTHS / 7, AGED, ages=(1, 4), totals=CATCH.sum(axis=1))
    assert_allclose(found, CATCH.loc[:, :4].assign(last=CATCH.loc[:, 4:].sum(axis=1)).drop(columns=4))


def test_files_and_records_read_as_tables_do(tmp_path):
    records = MEASURED.rename_axis(index="Year", columns="Length (cm)").stack().rename("Count")
    records[records > 0].to_csv(tmp_path / "lengths.csv", sep=";", decimal=",")
    READ.loc[READ.index.repeat(READ["count"])].drop(columns="count").to_excel(tmp_path / "aged.xlsx")
    found = ages_from_lengths(tmp_path / "lengths.csv", tmp_path / "aged.xlsx")
    assert_allclose(found, ages_from_lengths(MEASURED, READ))


@pytest.mark.parametrize("style", ["X{0:g}", "{0:g}-{1:g}", "{0:.1f} cm"])
def test_a_class_may_be_headed_in_several_ways(style):
    headed = MEASURED.rename(columns=lambda edge: style.format(edge, edge + 2))
    assert_allclose(ages_from_lengths(headed, READ), ages_from_lengths(MEASURED, READ))


def test_titles_totals_and_footnotes_are_passed_over(tmp_path):
    table = MEASURED.assign(Total=MEASURED.sum(axis=1))
    table.loc["Total"] = table.sum()
    (path := tmp_path / "lengths.csv").write_text(
        f"Cod\n{table.to_csv(index_label='Year')}Source: the market"
    )
    assert_allclose(ages_from_lengths(path, READ), ages_from_lengths(MEASURED, READ))


def test_counts_under_another_heading_are_not_silently_lost():
    notes = convert_lengths(MEASURED, READ.rename(columns={"count": "otoliths"})).notes
    assert "If 'otoliths' counts them" in " ".join(notes)
    records = MEASURED.rename_axis(index="year", columns="length").stack().rename("caught").reset_index()
    with pytest.raises(InputError, match="Is it 'caught'"):
        ages_from_lengths(records, READ)


@pytest.mark.parametrize(
    ("lengths", "aged", "settings", "message"),
    [
        (MEASURED, None, {"ages": (1, 6)}, "needs aged fish"),
        (MEASURED, None, {"method": "mixture"}, "give the first and last age"),
        (MEASURED, READ.assign(length=READ["length"] * 10), {}, "same unit"),
        (MEASURED, READ.drop(columns="age"), {}, "age"),
        (MEASURED, READ.assign(age=2.5), {}, "whole number"),
        (MEASURED, READ, {"ages": (2, 6)}, "counted as older"),
        (MEASURED, READ, {"method": "keys"}, "inverse-key"),
        (MEASURED, READ, {"growth": GROWTH}, "`growth` is for"),
        (MEASURED, READ.query("age < 3"), {"method": "growth"}, "three ages"),
        (MEASURED.T, READ, {}, "look like years"),
        (-MEASURED, READ, {}, "negative"),
        (MEASURED.iloc[:, ::9], READ, {"method": "inverse-key"}, "cannot be told apart"),
    ],
)
def test_bad_samples_are_refused(lengths, aged, settings, message):
    with pytest.raises(InputError, match=message):
        ages_from_lengths(lengths, aged, **settings)


def steady_state():
    edges, f = np.arange(20.0, 56, 3), np.linspace(0.1, 0.6, 12)
    ages = -np.log(1 - edges / GROWTH.linf) / GROWTH.k
    numbers = 1e6 * np.exp(-np.append(0, (f[:-1] + 0.2) * np.diff(ages)).cumsum())
    return pd.Series(f / (f + 0.2) * -np.diff(numbers, append=0), edges), numbers, f


@pytest.mark.parametrize(("form", "tolerance"), [("exact", 1e-12), ("jones", 0.01)])
def test_cohort_analysis_recovers_a_steady_state_and_equals_its_twin(form, tolerance):
    catch, numbers, f = steady_state()
    analysis = LengthCohortAnalysis(
        growth=GROWTH, natural_mortality=0.2, terminal_exploitation=0.75, form=form
    )
    found = analysis.fit(catch)
    pair = found[["numbers", "fishing_mortality"]].T
    assert_allclose(pair, [numbers, f], rtol=tolerance)
    assert_allclose(found["standing_stock"] * found["fishing_mortality"], catch)
    twin = naive.cohort_analysis(catch.index, catch.to_numpy(), GROWTH, 0.2, 0.75, form == "exact")
    assert_allclose(pair, twin, rtol=1e-11)


def test_cohort_analysis_takes_empty_classes_and_fish_above_linf():
    catch = pd.Series([5.0, 0, 9, 4, 1, 0], [20, 30, 40, 70, 80, 90])
    found = LengthCohortAnalysis(growth=GROWTH, natural_mortality=0.2, form="exact").fit(catch)
    assert found["catch"].tolist() == [5, 0, 9, 5]
    assert found.loc[30, "fishing_mortality"] == 0
    assert np.isfinite(found["numbers"]).all()
    assert "pooled" in found.attrs["notes"][0]
