"""`simtest check`, and the mistakes that it looks for."""

from pathlib import Path

import pandas as pd
import pytest

from operating_models import AgeStructured
from simtest import Index, Streams, read_stock, write_stock
from simtest.data.checks import likely_mistakes, misleading_data
from simtest.data.source import StockSource
from tests.data.samples import CATCH, LOWESTOFT, STOCK, save

CASES = Path(__file__).parents[1] / "cases"
LANDINGS = (CATCH * STOCK.catch_weight).sum(axis=1)
SURVEY = CATCH + 1
SOUND = STOCK.replace(landings=LANDINGS * 1.02, indices={"a": Index(SURVEY)})


def changed(table, place, value):
    table = table.astype(float)
    table.loc[place] = value
    return table


def survey(values, name="a", **arguments):
    return {"indices": {name: Index(values, **arguments)}}


def test_a_sound_stock_has_no_warning():
    assert likely_mistakes(SOUND) == []


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"landings": changed(LANDINGS, 2003, 163 * 1.5)}, "in 2003; in 2003 they are 1.5 times"),
        ({"landings": LANDINGS * 1000}, "Landings are about 1000 times"),
        ({"catch": CATCH.drop([2002, 2003])}, "no catch data for 2002-2003"),
        ({"catch": changed(CATCH, (2002, 1), None)}, "missing in 1 cell (in 2002)"),
        ({"catch": changed(CATCH, 2002, 0), "landings": None}, "zero at all ages in 2002"),
        (
            {"catch": changed(CATCH, 2004, CATCH.loc[2003]), "landings": None},
            "repeats the year before in 2004",
        ),
        ({"catch": changed(CATCH, 2004, CATCH.loc[2004] * 1000), "landings": None}, "100-fold in 2004"),
        (
            {"stock_weight": changed(STOCK.stock_weight, (slice(2002, 2003), 3), 0)},
            "1 cell (in 2002) where fish",
        ),
        ({"stock_weight": STOCK.stock_weight * 1000}, "times catch weights. Check the units"),
        ({"stock_weight": pd.Series({1: 0.9, 2: 0.5, 3: 0.2})}, "weights fall with age"),
        ({"catch": CATCH.div(CATCH.sum(axis=1), axis=0) * 100, "landings": None}, "sums to 100 in 2001-2004"),
        (survey(SURVEY.div(SURVEY.sum(axis=1), axis=0)), "proportions at age"),
        (
            {"catch": changed(CATCH, (slice(2001, 2003), 3), 0), "landings": None},
            "from age 3 on, the catch is zero in 3 cells",
        ),
        ({"catch": changed(CATCH, (slice(2001, 2002), 3), None)}, "2+ in 2001-2002 and 3+ in 2003-2004"),
        ({"landed_share": 0.5, "landings_weight": STOCK.catch_weight * 1000}, "Landings weights are about"),
        ({"natural_mortality": 20}, "above 3 in 12 cells"),
        ({"maturity": 0}, "No age is mature in 2001-2004"),
        ({"maturity": STOCK.natural_mortality}, "Maturity falls with age"),
        ({"maturity": changed(STOCK.maturity, (2001, 1), None)}, "maturity is missing in 1 cell"),
        (survey(CATCH), "'a' is zero in 1 cell (in 2003)"),
        (survey(changed(SURVEY, (slice(None), 1), 999)), "is 999 in 4 cells"),
        (survey(SURVEY.iloc[:2]), "only 2 of the catch's years"),
        (survey(SURVEY.rename(index={2001: 2006})), "values for 2006"),
        (survey(SURVEY.set_axis([3, 4, 5], axis=1)), "ages 4-5, which the catch lacks"),
        (survey(SURVEY, effort=CATCH.index.to_series()), "years in the column of effort"),
        (survey(SURVEY, "Q1 biomass"), "named as biomass"),
        ({"indices": {"a": Index(SURVEY), "b": Index(SURVEY)}}, "count twice"),
    ],
)
def test_each_mistake_gives_its_own_warning(changes, warning):
    [found] = likely_mistakes(SOUND.replace(**changes))
    assert warning in found


def test_the_command_shows_what_was_read(cli, tmp_path):
    status, out, _ = cli("check", save(tmp_path, LOWESTOFT), "--no-plus-group", "--fbar-ages", "2-3")
    assert status == 0
    assert "Years 2001-2004; ages 1-3, the last a true age; Fbar over ages 2-3." in out
    rows = [" ".join(line.split()) for line in out.splitlines()]
    assert "catch 2001-2004 0 140 4100 1 0" in rows
    assert "Autumn survey numbers 1-2 0.75-0.85 2003-2005 2 4.125 6.5 0 2" in rows
    assert "- Index 'Autumn survey' has values in only 1" in out


def test_the_command_shows_names_as_plain_text(cli, tmp_path):
    write_stock(SOUND.replace(**survey(SURVEY, "[red]\x1b[2J")), tmp_path)
    assert "[red]\\x1b[2J" in cli("check", tmp_path)[1]


def test_the_command_refuses_a_broken_file_in_one_line(cli, tmp_path):
    status, out, error = cli("check", save(tmp_path, LOWESTOFT | {"cn.dat": LOWESTOFT["cn.dat"][:-4]}))
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert "cn.dat, line 9" in error


def test_one_age_weighed_in_another_unit():
    for age, words in ((1, "at age 2 are 0.00"), (3, "at age 3 are")):
        weights = STOCK.stock_weight.copy()
        weights[age] *= 1000
        assert f"stock weights {words}" in " ".join(misleading_data(SOUND.replace(stock_weight=weights)))


def test_a_plus_group_that_changes_behind_zeros_or_in_an_index():
    stock = read_stock(CASES / "changing-plus-group")
    assert misleading_data(stock)[0].startswith("The plus group changes: it is 5+ in 2005-2010")
    [found] = misleading_data(stock.replace(catch=stock.catch.fillna(0)))
    assert "5+ in 2005-2010" in found
    assert "--last-age 5" in found
    stock = read_stock(CASES / "survey-plus-group")
    index = stock.indices["winter"]
    values = index.values.copy()
    values.loc[:2009, 3], values.loc[:2009, 4] = values.loc[:2009, 3:].sum(axis=1), float("nan")
    [found] = misleading_data(stock.replace(indices={"a": index.replace(values=values)}))
    assert found.startswith("Index 'a' has no fish over age 3 in 2005-2009")


def test_sparse_samples_and_a_survey_that_gains_ages_hide_no_plus_group():
    stocks = AgeStructured(catch_noise={"sample_size": 50}).simulate(Streams(1, 0, 12)).stocks
    assert not any(misleading_data(stocks.stock(k)) for k in range(stocks.size))
    stock = AgeStructured(effort=0.4).simulate(Streams(1)).stocks.stock()
    values = stock.indices["survey"].values.copy()
    values.loc[:12, 6:] = float("nan")
    assert misleading_data(stock.replace(indices={"a": Index(values)})) == []


def test_fbar_ages_that_are_guessed_again_for_a_cut_stock_are_called_a_guess(tmp_path):
    stock = read_stock(CASES / "changing-plus-group")
    write_stock(stock, tmp_path)
    assert not any("guess" in note for note in StockSource(path=tmp_path).read().notes)
    assert "The Fbar ages, 2-3, are a guess" in StockSource(path=tmp_path, last_age=5).read().notes[-1]
