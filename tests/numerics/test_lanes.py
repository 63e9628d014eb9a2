import numpy as np
import pytest

from simtest.numerics.jit import formula, kernel
from simtest.numerics.simd.arrays import copy, fill, zeros
from simtest.numerics.simd.elementary import exp, expm1, log, log1p
from simtest.numerics.simd.groups import load_group, load_values, store_group, store_values
from simtest.numerics.simd.lanes import (
    LANES,
    add_unfused,
    any_lane,
    isfinite,
    isnan,
    maximum,
    minimum,
    splat,
    sqrt,
    where,
)
from simtest.numerics.solvers.linear import cholesky, solve


@kernel
def elementary(x, out):
    for first in range(0, len(x), LANES):
        value = load_values(x, first)
        for row, result in enumerate((exp(value), expm1(value), log(value), log1p(value))):
            store_values(result, first, out[row])


def test_exp_and_log_equal_the_library_to_a_few_ulp():
    rng = np.random.default_rng(1)
    special = [0.0, 1.0, -1.0, np.nan, np.inf, -np.inf, 800.0, -800.0, 1e300]
    x = np.r_[special, rng.uniform(-700, 700, 5000), rng.normal(size=5000), 10 ** rng.uniform(-300, 2, 5000)]
    out = np.empty((4, len(x)))
    elementary(x, out)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(out, [np.exp(x), np.expm1(x), np.log(x), np.log1p(x)], rtol=7e-16)


@formula
def mixture(a, b):
    chosen = where((a > b) & isfinite(b) | isnan(a), minimum(abs(b), 0.5), maximum(-a, b) / 3)
    return chosen + sqrt(abs(b)) * exp(b) - 2


@kernel
def mix(a, b, on_vectors, on_numbers):
    for first in range(0, len(a), LANES):
        total = 0.0
        for _ in range(2):
            total += mixture(load_values(a, first), load_values(b, first))
        store_values(total / 2, first, on_vectors)
    for k in range(len(a)):
        on_numbers[k] = mixture(a[k], b[k])
    return any_lane(splat(1) > 2)


def test_one_formula_serves_vectors_numbers_and_numpy():
    a, b = np.random.default_rng(2).normal(size=(2, 21))
    a[3] = np.nan
    on_vectors, on_numbers = np.empty((2, 21))
    assert not mix(a, b, on_vectors, on_numbers)
    np.testing.assert_allclose(on_vectors, mixture(a, b), rtol=1e-13)
    np.testing.assert_allclose(on_numbers, mixture(a, b), rtol=1e-13)


@kernel
def add_to_product(a, b, c, out):
    for first in range(0, len(a), LANES):
        product = load_values(a, first) * load_values(b, first)
        store_values(add_unfused(load_values(c, first), product), first, out)


def test_an_unfused_sum_rounds_the_product_first():
    a, b, c = np.random.default_rng(4).normal(size=(3, 200))
    out = np.empty(200)
    add_to_product(a, b, c, out)
    np.testing.assert_array_equal(out, c + a * b)


@kernel
def solve_all(matrices, sides, out, regular):
    size = sides.shape[1]
    matrix, factor, side, x = zeros((size, size)), zeros((size, size)), zeros(size), zeros(size)
    for first in range(0, len(out), LANES):
        fill(factor, np.nan)
        load_group(matrices, first, matrix)
        load_group(sides, first, side)
        store_values(where(cholesky(matrix, size, splat(0.0), factor), 1.0, 0.0), first, regular)
        copy(side, x)
        solve(factor, size, x)
        store_group(x, first, out)


@pytest.mark.parametrize("shared", [False, True])
def test_cholesky_solves_each_lane_and_flags_a_singular_one(shared):
    rng = np.random.default_rng(3)
    roots = rng.normal(size=(11, 5, 9))
    roots[4, 2] = 0
    matrices, sides = roots @ roots.swapaxes(1, 2), rng.normal(size=(1 if shared else 11, 5))
    out, regular = np.empty((11, 5)), np.empty(11)
    solve_all(matrices, sides, out, regular)
    np.testing.assert_allclose(out, (np.linalg.pinv(matrices) @ sides[..., None])[..., 0], atol=1e-10)
    assert np.flatnonzero(regular == 0).tolist() == [4]
