import numpy as np
import pandas as pd
import pytest

import simtest
from operating_models import AgeStructured, FittedStock
from simtest import Accepted, DataError, InputError, Streams
from simtest.data.batch import as_frame
from simtest.estimators.registry import estimator_table, make_estimator

TRUTH, STOCKS = AgeStructured(years=20, ages=8, catch_noise=0.0).simulate(Streams(1, 0, 1))
STOCK = STOCKS.stock()
N, F = (as_frame(one[0], TRUTH.years, TRUTH.ages) for one in (TRUTH.numbers, TRUTH.fishing_mortality))


def test_frames_files_and_the_stocks_own_tables_give_the_same_fit(tmp_path):
    N.to_csv(tmp_path / "n.csv")
    F.to_csv(tmp_path / "f.csv")
    frames = Accepted(numbers=N, fishing_mortality=F)
    fits = [
        frames.fit(STOCK),
        make_estimator(estimator_table(frames)).fit(STOCK),
        Accepted(numbers=tmp_path / "n.csv", fishing_mortality=str(tmp_path / "f.csv")).fit(STOCK),
        Accepted().fit(STOCK.replace(accepted_numbers=N, accepted_fishing_mortality=F)),
    ]
    for fit in fits:
        pd.testing.assert_frame_equal(fit.numbers, N)
        pd.testing.assert_frame_equal(fit.fishing_mortality, F)
        pd.testing.assert_frame_equal(fit.fitted_catch, STOCK.catch)


def test_pooled_ages_keep_their_numbers_and_survivors():
    own = STOCK.replace(accepted_numbers=N, accepted_fishing_mortality=F)
    choice = {"years": (3, 18), "first_age": 2, "last_age": 4}
    for fit in (
        Accepted().fit(own.select(**choice)),
        Accepted(numbers=N, fishing_mortality=F).fit(STOCK.select(**choice)),
    ):
        np.testing.assert_allclose(fit.numbers[4], N.loc[3:18, 4:].sum(axis=1))
        survivors = fit.numbers[4] * np.exp(-fit.fishing_mortality[4] - 0.2)
        np.testing.assert_allclose(survivors, N.loc[4:19, 5:].sum(axis=1))


def test_advice_starts_from_the_accepted_numbers_of_the_next_year():
    advice = simtest.advise(Accepted(numbers=N, fishing_mortality=F).fit(STOCK.select(years=(1, 19))))
    np.testing.assert_allclose(advice.basis["numbers"], N.loc[20])
    assert "cannot be refitted" in advice.medium_term_note


def test_it_can_be_the_truth_of_a_simulation(tmp_path):
    path = simtest.write_stock(STOCK, tmp_path)
    models = [
        FittedStock(path=path, fitted_by=Accepted(numbers=N * k, fishing_mortality=F)) for k in (1, 1.1)
    ]
    np.testing.assert_allclose(models[0].simulate(Streams(2, 0, 3)).truth.numbers[0], N)
    assert models[0].fingerprint() != models[1].fingerprint()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({}, "does not hold both"),
        ({"numbers": N}, "give both"),
        ({"numbers": N.to_numpy(), "fishing_mortality": F}, "give a DataFrame"),
        ({"numbers": N.loc[:18], "fishing_mortality": F}, "N lacks years 19-20"),
        ({"numbers": N, "fishing_mortality": F.loc[:, :6]}, "F lacks ages 7-8"),
        ({"numbers": N * 1000, "fishing_mortality": F}, "unit of the catch"),
        ({"numbers": -N, "fishing_mortality": F}, "not negative"),
        ({"numbers": "absent.csv", "fishing_mortality": F}, "no such file"),
    ],
)
def test_wrong_tables_are_refused(tables, message):
    with pytest.raises(InputError, match=message):
        Accepted(**tables).fit(STOCK)


@pytest.mark.parametrize(
    "diagnostic", [simtest.bootstrap, simtest.retrospective, simtest.influence, simtest.profile]
)
def test_refits_would_show_it_as_certain_and_are_refused(diagnostic):
    with pytest.raises(DataError, match="cannot be refitted"):
        diagnostic(Accepted(numbers=N, fishing_mortality=F), STOCK)


def test_tables_made_with_another_m_are_noted():
    accepted = Accepted(numbers=N, fishing_mortality=F)
    assert len(accepted.fit(STOCK.replace(indices={})).notes) == 1
    notes = accepted.fit(STOCK.replace(natural_mortality=0.3)).notes
    assert "imply a mean M of 0.20, and the stock's is 0.30" in notes[1]
