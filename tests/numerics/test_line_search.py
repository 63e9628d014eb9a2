import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from simtest.numerics.jit import formula, kernel
from simtest.numerics.simd.arrays import zeros
from simtest.numerics.simd.groups import load_group, store_values
from simtest.numerics.simd.lanes import any_lane, splat, where
from simtest.numerics.solvers import line_search
from simtest.numerics.solvers.line import Plan, new_line
from simtest.numerics.solvers.line_search import ask, conclude, tell

SMOOTH = Plan(12, 0, 1e-5, 1e-5, True, True, 1e-4, 1e-12)
ROUGH = Plan(20, 24, 1e-5, 0.0, True, False, 1e-4, 1e-12)


@formula
def curve(x, shape):
    """A quartic, infeasible above its last coefficient."""
    value = 10.0 + x * (shape[0] + x * (shape[1] + x * (shape[2] + x * shape[3])))
    return where(x <= shape[4], value, np.inf)


@kernel
def search(plan, shapes, out):
    line, point, shape, step = new_line(plan, 1), zeros(1), zeros(5), np.int64(0)
    load_group(shapes, 0, shape)
    line.bounds[0], line.bounds[1] = -2.0, 2.0
    lanes = ask(line, plan, step, splat(0.0) == 0.0, point)
    while any_lane(lanes):
        tell(line, plan, step, lanes, point, (curve(point[0], shape), splat(0.0)))
        step += 1
        lanes = ask(line, plan, step, lanes, point)
    store_values(conclude(line, plan, step, point)[1], 0, out[1])
    store_values(point[0], 0, out[0])


def searched(plan, shapes):
    out = np.empty((2, len(shapes)))
    search(plan, np.array(shapes, dtype=float), out)
    return out


@pytest.mark.parametrize("plan", [SMOOTH, ROUGH])
def test_it_finds_the_lower_of_two_wells_as_scipy_does(plan):
    shapes = [(tilt, -2, 0, 1, 9) for tilt in (-1.2, -0.8, -0.5, -0.3, 0.3, 0.5, 0.8, 1.2)]
    for shape, place, ending in zip(shapes, *searched(plan, shapes), strict=True):
        wells = [minimize_scalar(curve, bounds=half, args=(shape,)) for half in ((-2, 0), (0, 2))]
        assert place == pytest.approx(min(wells, key=lambda well: well.fun).x, abs=1e-4)
        assert ending == line_search.INSIDE


@pytest.mark.parametrize("plan", [SMOOTH, ROUGH])
def test_it_says_what_stopped_it(plan):
    places, endings = searched(plan, [(1, 0, 0, 0, 9), (-1, 0, 0, 0, 9), (-1, 0, 0, 0, 0.7), (0, 0, 0, 0, 9)])
    np.testing.assert_allclose(places[:3], [-2, 2, 0.7], atol=1e-4)
    assert list(endings) == [
        line_search.AT_LOWER,
        line_search.AT_UPPER,
        line_search.AT_EDGE,
        line_search.FLAT,
    ]


def test_a_well_that_the_scan_shows_as_the_higher_is_polished_too():
    """The scan has a point near the bottom of the left well, and none near that of the right."""
    shapes = [(tilt, -2.3, -0.4, 1, 9) for tilt in np.linspace(0.1, 0.4, 8)]
    x = np.linspace(-2, 2, 400_001)
    for shape, place in zip(shapes, searched(SMOOTH._replace(scan=8), shapes)[0], strict=True):
        assert place == pytest.approx(x[curve(x, shape).argmin()], abs=1e-4)
