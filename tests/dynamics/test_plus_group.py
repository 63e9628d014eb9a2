import numpy as np
import pytest

from simtest.dynamics.backward import caught_share, numbers_from_catch, step_back
from simtest.dynamics.plus_group import conserving_f, pooled_numbers
from simtest.numerics.jit import kernel
from simtest.numerics.simd.groups import load_values, store_values
from simtest.numerics.simd.lanes import LANES


@kernel
def solve(inputs, pope, out):
    for first in range(0, out.shape[1], LANES):
        survivors, ratio = load_values(inputs[0], first), load_values(inputs[1], first)
        catches = load_values(inputs[2], first), load_values(inputs[3], first)
        m = load_values(inputs[4], first), load_values(inputs[5], first)
        store_values(conserving_f(survivors, catches, m, ratio, pope), first, out[0])
        numbers, f = step_back(survivors, catches[0], m[0], pope)
        store_values(numbers, first, out[1])
        store_values(f, first, out[2])


@pytest.mark.parametrize("pope", [False, True])
def test_backward_steps_undo_forward_ones(pope):
    rng = np.random.default_rng(1)
    f, ratio = 10 ** rng.uniform(-6, 0.8, 500), 10 ** rng.uniform(-1, 0.5, 500)
    numbers, m = 10 ** rng.uniform(-3, 6, (2, 500)), rng.uniform(0, 1.5, (2, 500))
    numbers[1, :20] = 0
    catches = numbers * caught_share(np.array([f, ratio * f]), m, pope)
    next_plus = pooled_numbers(numbers[0], f + m[0], numbers[1], ratio * f + m[1])
    out = np.empty((3, 500))
    solve(np.array([next_plus, ratio, *catches, *m]), pope, out)
    np.testing.assert_allclose(out[0], f, rtol=1e-11)
    np.testing.assert_allclose(out[1:, :20], [numbers[0, :20], f[:20]], rtol=1e-11)
    np.testing.assert_allclose(numbers_from_catch(catches[0], f, m[0], pope), numbers[0])


@pytest.mark.parametrize("pope", [False, True])
def test_no_catch_gives_no_fishing(pope):
    out = np.empty((3, 1))
    solve(np.array([[100.0], [1], [0], [0], [0.2], [0.2]]), pope, out)
    np.testing.assert_allclose(out[:, 0], [0, 100 * np.exp(0.2), 0])
