"""The exact gradient of the Laplace approximation in the parameters.

With J the joint likelihood, H its Hessian in the states and S the inverse of H, the gradient is that of
J + tr(S H) / 2 - v' dJ/du with S and v held. Here v = S b, and b is the derivative of tr(S H) / 2 in the
states. Each term needs S only among the states that it touches, so the cost is the same for any number of
parameters.
"""

from typing import Any, NamedTuple

from simtest.estimators.state_space.joint import weigh
from simtest.estimators.state_space.plan import (
    CATCH,
    HOCKEY_STICK,
    LINEAR,
    Data,
    Errors,
    Plan,
    Point,
)
from simtest.estimators.state_space.precision import LOG_HALF, walk_correlation
from simtest.numerics.jit import allocator, formula, routine
from simtest.numerics.simd.arrays import VecArray, fill, flat, zeros
from simtest.numerics.simd.lanes import Vec, splat, where
from simtest.numerics.solvers.envelope import invert, solve, stored_size


class Adjoint(NamedTuple):
    """The steps on the way to the gradient. Of a term, r is the residual and L the log of the sum."""

    inverse: VecArray  # S
    shift: VecArray  # by state: b, and then v
    pull: VecArray  # by slot: S times the precision matrix times the terms' r'
    sum_pull: VecArray  # by slot: S L'
    variance: VecArray  # by term: r' S r', and then the whole of what multiplies its precision
    covariance: VecArray  # by pair: r' S r'
    sum_variance: VecArray  # by term: L' S L'
    sum_trace: VecArray  # by term: tr(S L'')
    drift: VecArray  # by term: tr(S r'') / 2, and then less v' r'
    influence: VecArray  # by term: in the end, the derivative of the marginal likelihood in its observation
    scratch: VecArray
    gradient: VecArray  # by parameter


@allocator
def new_adjoint(plan: Plan, parameters: int) -> Adjoint:
    """Room for eight replicates."""
    states, terms, slots = len(plan.envelope.row), len(plan.terms), len(plan.slots)
    return Adjoint(
        inverse=zeros(stored_size(plan.envelope)),
        shift=zeros(states),
        pull=zeros(slots),
        sum_pull=zeros(slots),
        variance=zeros(terms),
        covariance=zeros(len(plan.pairs)),
        sum_variance=zeros(terms),
        sum_trace=zeros(terms),
        drift=zeros(terms),
        influence=zeros(terms),
        scratch=zeros((2, states)),
        gradient=zeros(parameters + 1),
    )


@routine
def differentiate(
    plan: Plan, data: Data, errors: Errors, point: Point, back: Adjoint, step: VecArray, rho_slope: Vec
) -> Vec:
    """The gradient at a point whose Hessian is factorised, and whose states are a tiny `step` too high.

    Returns what taking that step would add to the marginal likelihood.
    """
    invert(plan.envelope, point.hessian, back.inverse, back.scratch)
    _spread(plan, errors, point, back)
    weigh(plan, errors, back.drift, back.influence)
    _shift(plan, point, back)
    correction = splat(0.0)
    for k in range(len(step)):
        correction -= (back.shift[k] + 0.5 * point.gradient[k]) * step[k]
        back.shift[k] += point.gradient[k]
    solve(plan.envelope, point.hessian, back.shift)
    fill(back.gradient, 0.0)
    _of_means(plan, errors, point, back)
    _of_errors(plan, data, errors, point, back)
    _of_walk(plan, errors, point, back, rho_slope)
    return correction


@formula
def _times_inverse(term: Any, slots: Any, row: Any, inverse: Any, values: Any, result: Any) -> Vec:
    """S times some values, among a term's slots. Returns the product of the result with the values."""
    for s in range(term.first_slot, term.end_slot):
        own = row[slots[s]]
        total = inverse[own + slots[s]] * values[s]
        for t in range(term.first_slot, s):
            total += inverse[own + slots[t]] * values[t]
            result[t] += inverse[own + slots[t]] * values[s]
        result[s] = total
    return _dot(term, values, result)


@formula
def _dot(term: Any, left: Any, right: Any) -> Vec:
    total = splat(0.0)
    for s in range(term.first_slot, term.end_slot):
        total += left[s] * right[s]
    return total


@formula
def _cell_trace(cell: Any, row: Any, inverse: Any, first: Vec, second: Vec) -> Vec:
    """tr(S x'') / x, where x is the cell's value."""
    nn, nf = inverse[row[cell.n] + cell.n], inverse[row[cell.f] + cell.n]
    return nn + 2.0 * first * nf + (first * first + second) * inverse[row[cell.f] + cell.f]


@routine
def _spread(plan: Plan, errors: Errors, point: Point, back: Adjoint) -> None:
    """The products of S with each term's derivatives."""
    slots, row, inverse = flat(plan.slots), flat(plan.envelope.row), flat(back.inverse)
    slope, pull, bend, curve = flat(point.slope), flat(back.pull), flat(point.bend), flat(point.curve)
    sum_slope, sum_pull = flat(point.sum_slope), flat(back.sum_pull)
    for i in range(len(plan.terms)):
        term = plan.terms[i]
        back.variance[i] = _times_inverse(term, slots, row, inverse, slope, pull)
        for s in range(term.first_slot, term.end_slot):
            pull[s] *= errors.precision[i]
        if term.curved:
            variance = _times_inverse(term, slots, row, inverse, sum_slope, sum_pull)
            trace = -variance
            for c in range(term.first_cell, term.end_cell):
                trace += point.share[c] * _cell_trace(
                    plan.cells[c], row, inverse, bend[3 * c], bend[3 * c + 1]
                )
            back.sum_variance[i] = variance
            back.drift[i] = -0.5 * (curve[3 * i] * trace + curve[3 * i + 1] * variance)
        else:
            f = plan.cells[term.first_cell].f
            trace = bend[3 * term.first_cell + 1] * inverse[row[f] + f]
            back.drift[i] = -0.5 * curve[3 * i] * trace
        back.sum_trace[i] = trace
    for p in range(len(plan.pairs)):
        later, earlier, total = plan.terms[plan.pairs[p, 0]], plan.terms[plan.pairs[p, 1]], splat(0.0)
        for s in range(later.first_slot, later.end_slot):
            for t in range(earlier.first_slot, earlier.end_slot):
                known = inverse[row[max(slots[s], slots[t])] + min(slots[s], slots[t])]
                total += slope[s] * known * slope[t]
                pull[s] += errors.coupling[p] * known * slope[t]
                pull[t] += errors.coupling[p] * known * slope[s]
        back.covariance[p] = total


@routine
def _shift(plan: Plan, point: Point, back: Adjoint) -> None:
    """b, which needs the third derivatives of the residuals."""
    slots, row, inverse = flat(plan.slots), flat(plan.envelope.row), flat(back.inverse)
    slope, pull, bend, curve = flat(point.slope), flat(back.pull), flat(point.bend), flat(point.curve)
    sum_slope, sum_pull, shift = flat(point.sum_slope), flat(back.sum_pull), flat(back.shift)
    fill(back.shift, 0.0)
    for i in range(len(plan.terms)):
        term, force, first = plan.terms[i], point.force[i], curve[3 * i]
        for s in range(term.first_slot, term.end_slot):
            shift[slots[s]] += back.influence[i] * slope[s]
        if not term.curved:
            c = term.first_cell
            cell = plan.cells[c]
            third = 0.5 * force * bend[3 * c + 2] * inverse[row[cell.f] + cell.f]
            shift[cell.f] -= first * (bend[3 * c + 1] * pull[cell.f_slot] + third)
            continue
        second, trace, variance = curve[3 * i + 1], back.sum_trace[i], back.sum_variance[i]
        outer, half = force * (first - second), 0.5 * force * first
        common = (first - second) * _dot(term, sum_slope, pull) - outer * variance + half * (trace + variance)
        common -= 0.5 * force * (second * trace + curve[3 * i + 2] * variance)
        for c in range(term.first_cell, term.end_cell):
            cell, loss = plan.cells[c], bend[3 * c]  # which is also its own derivative
            on_n = outer * sum_pull[cell.n_slot] - first * pull[cell.n_slot]
            on_f = outer * sum_pull[cell.f_slot] - first * pull[cell.f_slot]
            along = common + on_n + loss * on_f - half * _cell_trace(cell, row, inverse, loss, loss)
            nf, ff = inverse[row[cell.f] + cell.n], inverse[row[cell.f] + cell.f]
            shift[cell.n] += point.share[c] * along
            shift[cell.f] += point.share[c] * loss * (along + on_f - half * (2.0 * (nf + loss * ff) + ff))


@routine
def _of_means(plan: Plan, errors: Errors, point: Point, back: Adjoint) -> None:
    """The derivatives in catchabilities, powers, the scales of catches and the stock-recruit curve."""
    slots, shift, gradient = flat(plan.slots), flat(back.shift), flat(back.gradient)
    slope, sum_slope, curve = flat(point.slope), flat(point.sum_slope), flat(point.curve)
    for i in range(len(plan.terms)):
        term, drift = plan.terms[i], back.drift[i]
        for s in range(term.first_slot, term.end_slot):
            drift -= slope[s] * shift[slots[s]]
        back.drift[i] = drift
    weigh(plan, errors, back.drift, back.influence)
    for i in range(len(plan.terms)):
        term, force = plan.terms[i], point.force[i]
        influence = back.influence[i] + force
        back.influence[i] = influence
        gradient[term.level] += influence if term.form == CATCH else -influence
        if term["shape"] == len(back.gradient) - 1:
            continue
        # How the mean and its first two derivatives change with the shape.
        first, zero = curve[3 * i], splat(0.0)
        if term.form == LINEAR:
            changes = first * point.log_sum[i], first, zero
        elif term.form == HOCKEY_STICK:
            changes = -first, -curve[3 * i + 1], -curve[3 * i + 2]
        else:
            changes = first - 1.0, curve[3 * i + 1], curve[3 * i + 2]
        through_slope = 0.5 * force * back.sum_trace[i]
        for s in range(term.first_slot, term.end_slot):
            through_slope += sum_slope[s] * (back.pull[s] - force * shift[slots[s]])
        through_bend = 0.5 * force * back.sum_variance[i]
        gradient[term["shape"]] -= (
            influence * changes[0] + through_slope * changes[1] + through_bend * changes[2]
        )


@routine
def _of_errors(plan: Plan, data: Data, errors: Errors, point: Point, back: Adjoint) -> None:
    """The derivatives in the standard deviations of the terms, and in the distances between ages."""
    residual, drift, square = flat(point.residual), flat(back.drift), flat(back.variance)
    gradient, weight, exp_theta = flat(back.gradient), flat(data.weight), flat(errors.exp_theta)
    for i in range(len(plan.terms)):
        square[i] += residual[i] * (residual[i] + 2.0 * drift[i])
        gradient[plan.terms[i].sd] += where(weight[i] > 0.0, 1.0, 0.0) - errors.precision[i] * square[i]
    for p in range(len(plan.pairs)):
        i, j, rho = plan.pairs[p, 0], plan.pairs[p, 1], errors.correlation[p]
        product = back.covariance[p] + residual[i] * (residual[j] + drift[j]) + residual[j] * drift[i]
        gradient[plan.terms[i].sd] -= errors.coupling[p] * product
        gradient[plan.terms[j].sd] -= errors.coupling[p] * product
        later, earlier = weight[i] / exp_theta[plan.terms[i].sd], weight[j] / exp_theta[plan.terms[j].sd]
        squares = later * later * square[i] + earlier * earlier * square[j]
        scale = 1.0 / (1.0 - rho * rho)
        in_rho = scale * (scale * (rho * squares - (1.0 + rho * rho) * later * earlier * product) - rho)
        for k in range(j + 1, i + 1):
            gradient[plan.terms[k].gap] += LOG_HALF * rho * exp_theta[plan.terms[k].gap] * in_rho


@routine
def _of_walk(plan: Plan, errors: Errors, point: Point, back: Adjoint, rho_slope: Vec) -> None:
    """The derivatives in the standard deviations of the steps of log F, and in their correlation."""
    walk, row, inverse = plan.walk, flat(plan.envelope.row), flat(back.inverse)
    states, shift, size = flat(point.states), flat(back.shift), len(plan.walk.sd)
    for i in range(size):
        back.gradient[walk.sd[i]] += walk.years - 1
        for j in range(i + 1):
            product = splat(0.0)
            for year in range(1, walk.years):
                a, b = (year + 1) * walk.width - size + i, (year + 1) * walk.width - size + j
                c, d = a - walk.width, b - walk.width
                one, other = states[a] - states[c], states[b] - states[d]
                product += one * (other - shift[b] + shift[d]) - other * (shift[a] - shift[c])
                product += (
                    inverse[row[a] + b] - inverse[row[a] + d] - inverse[row[b] + c] + inverse[row[c] + d]
                )
            if i == j:
                product *= 0.5
            back.gradient[walk.sd[i]] -= errors.walk[i, j] * product
            back.gradient[walk.sd[j]] -= errors.walk[i, j] * product
            rho_slope += errors.walk_slope[i, j] * product
    rho = walk_correlation(walk, errors)
    back.gradient[walk.rho] += (1.0 - rho * rho) * rho_slope
