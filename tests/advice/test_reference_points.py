from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from simtest.advice.reference_points import BIOMASS_POINTS, FISHING_POINTS
from simtest.dynamics.fishery import Fishery
from simtest.dynamics.stock_recruit import StockRecruit
from simtest.errors import InputError
from tests.advice.fisheries import points_of, random_fishery, uniform_fishery
from tests.naive import advice as naive

CURVES = [
    StockRecruit("beverton-holt", 8.0, 200.0),
    StockRecruit("ricker", 5.0, 900.0),
    StockRecruit("shepherd", 6.0, 400.0, 1.7),
    StockRecruit("deriso-schnute", 6.0, 600.0, -0.4),
    StockRecruit("segmented", 6.0, 200.0),
    StockRecruit("constant", 1000.0),
]


@pytest.mark.parametrize("plus_group", [True, False])
@pytest.mark.parametrize("pulse_timing", [None, 0.3])
def test_per_recruit_equals_its_plain_twin(plus_group, pulse_timing):
    fishery, fbars = random_fishery(1, 11, plus_group, pulse_timing), [0.0, 0.2, 3.0]
    each = fishery.per_recruit(np.array([fbars]))
    plain = [[naive.per_recruit(fishery, fbar, r) for fbar in fbars] for r in range(11)]
    np.testing.assert_allclose(np.stack([each.catch, each.ssb], axis=-1), plain, rtol=1e-12)


@pytest.mark.parametrize("pulse_timing", [None, 0.3])
def test_the_fbar_for_a_catch_takes_that_catch_or_is_the_most_allowed(pulse_timing):
    fishery, numbers = random_fishery(6, 11, pulse_timing=pulse_timing), np.full((1, 10), 1e7)
    fbars = np.r_[0, np.geomspace(1e-9, 2.9, 8), 4.0, np.nan]
    found = fishery.fbar_for_catch(numbers, fishery.catch(numbers, fbars), 3.0)
    np.testing.assert_allclose(found, np.minimum(fbars, 3), rtol=1e-10)
    assert (fishery.fbar_for_catch(0 * numbers, 1.0, 3.0) == 3).all()


@pytest.mark.parametrize("m", [0.05, 0.2, 0.7])
def test_closed_forms_when_all_ages_are_alike(m):
    def f_for(spawners_per_recruit):
        return -np.log(1 - 1 / spawners_per_recruit) - m

    unfished = 1 / (1 - np.exp(-m))
    a = 1 / (0.7 * unfished)
    points = points_of(uniform_fishery(m), StockRecruit("beverton-holt", a, 50.0), blim=5.0)
    expected = {
        "F0.1": m * (np.sqrt(10) - 1),
        "F60%": f_for(0.6 * unfished),
        "F62.5%": f_for(0.625 * unfished),
        "Fcrash": f_for(1 / a),
        "B0": 50 * (a * unfished - 1),
        "MBAL": 50,
        "Flim": f_for(1.1 / a),
        "Fpa": f_for(1.1 / a) * np.exp(-1.645 * 0.2),
        "Bpa": 5 * np.exp(1.645 * 0.2),
    }
    assert {name: points[name][0] for name in expected} == pytest.approx(expected, rel=1e-8)


def test_fmsy_of_a_pulse_fishery_has_a_closed_form():
    m, a, b = 0.3, 0.6, 100.0
    s, fishery = np.exp(-m), replace(uniform_fishery(m), pulse_timing=0.0)
    ssb = np.sqrt(a * b * b / (1 - s)) - b  # where the surplus R(S) - (1 - s) S is greatest
    points = points_of(fishery, StockRecruit("beverton-holt", a, b))
    surplus = (a * ssb / (1 + ssb / b) - (1 - s) * ssb) / s
    assert [points[name][0] for name in ("Bmsy", "MSY", "Fmsy")] == pytest.approx(
        [ssb, surplus, -np.log(1 - surplus / ssb)], rel=1e-8
    )


@pytest.mark.parametrize("curve", CURVES, ids=lambda curve: curve.curve)
def test_peaks_match_a_dense_grid(curve):
    fishery, grid = random_fishery(2, 5), np.linspace(0, 2, 40_001)[None]
    points, settled = points_of(fishery, curve), fishery.equilibrium(grid, curve)
    each = fishery.per_recruit(grid).catch
    slope = np.gradient(each, axis=1, edge_order=2)
    np.testing.assert_allclose(points["Fmax"], grid[0, each.argmax(axis=1)], atol=5e-5)
    np.testing.assert_allclose(
        points["F0.1"], grid[0, (slope < 0.1 * slope[:, :1]).argmax(axis=1)], atol=6e-5
    )
    np.testing.assert_allclose(points["Fmsy"], grid[0, settled.catch.argmax(axis=1)], atol=6e-5)
    np.testing.assert_allclose(points["MSY"], settled.catch.max(axis=1), rtol=1e-5)


def test_fmsy_on_the_edge_of_collapse_is_on_the_living_side():
    points = points_of(uniform_fishery(0.2), StockRecruit("segmented", 0.5, 100.0))
    assert points["Fmsy"] == pytest.approx(np.log(2) - 0.2, rel=2e-5)
    assert points["Bmsy"] == pytest.approx(100, rel=1e-4)


def test_fhigh_matches_the_tenth_percentile_of_ssb_per_recruit():
    fishery, rng = random_fishery(3), np.random.default_rng(3)
    ssb, recruits = rng.uniform(200, 400, (1, 30)), rng.uniform(500, 2000, (1, 30))
    recruits[0, 4] = np.nan
    points = points_of(fishery, pairs=(ssb, recruits))
    for name, percentile in {"Flow": 90, "Fmed": 50, "Fhigh": 10}.items():
        ratio = np.nanpercentile(ssb / recruits, percentile)
        root = brentq(lambda f, ratio: naive.per_recruit(fishery, f)[1] - ratio, 0, 5, args=(ratio,))
        assert points[name][0] == pytest.approx(root, rel=1e-9)
    assert points["Flow"] < points["Fmed"] < points["Fhigh"]


@pytest.mark.parametrize(
    ("name", "curve", "reason"),
    [
        ("Fmax", CURVES[0], "flat-topped"),
        ("Fmsy", CURVES[-1], "flat-topped"),
        ("Bmsy", CURVES[-1], "flat-topped"),
        ("Fcrash", CURVES[-1], "does not fall"),
        ("Fcrash", CURVES[0], "still too high"),
        ("F10%", CURVES[0], "still too high"),
        ("Fmsy", StockRecruit("ricker", 0.01, 10.0), "no F gives"),
        ("B0", StockRecruit("ricker", 0.01, 10.0), "cannot replace itself"),
    ],
)
def test_a_point_that_does_not_exist_is_missing_with_a_reason(name, curve, reason):
    point = points_of(uniform_fishery(0.2), curve).find(name)
    assert np.isnan(point.value).all()
    assert reason in point.reason[0]


def test_no_replicate_affects_another_and_a_failed_one_has_reasons():
    fishery, rng = random_fishery(4, 19), np.random.default_rng(4)
    ssb = rng.uniform(50, 900, (19, 25))
    recruits = CURVES[0].recruits(ssb) * rng.lognormal(0, 0.3, ssb.shape)
    fishery.selectivity[3], ssb[3] = np.nan, np.nan
    together = points_of(fishery, pairs=(ssb, recruits))
    for r in (2, 3, 18):
        biology = fishery.biology.map(lambda table, r=r: table[[min(r, len(table) - 1)]])
        alone = points_of(Fishery(fishery.selectivity[[r]], biology, True), pairs=(ssb[[r]], recruits[[r]]))
        for name in (*FISHING_POINTS, *BIOMASS_POINTS, "MSY", "F30%"):
            np.testing.assert_array_equal(alone[name][0], together[name][r], name)
            assert bool(together.find(name).reason[r]) == np.isnan(together[name][r]) >= (r == 3), name


def test_an_unknown_point_is_refused():
    with pytest.raises(InputError, match="Did you mean 'Fmsy'"):
        points_of(uniform_fishery(0.2)).find("FMsy")
