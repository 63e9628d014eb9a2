"""The joint negative log-likelihood of data and states, with its gradient and Hessian in the states."""

from simtest.estimators.state_space.plan import (
    BEVERTON_HOLT,
    CATCH,
    HOCKEY_STICK,
    LINEAR,
    RICKER,
    Data,
    Errors,
    Plan,
    Point,
)
from simtest.numerics.jit import formula, routine
from simtest.numerics.simd.arrays import VecArray, fill, flat
from simtest.numerics.simd.elementary import exp, expm1, log
from simtest.numerics.simd.lanes import Vec, maximum, minimum, splat, where


@routine
def joint(plan: Plan, data: Data, errors: Errors, point: Point, exact: Vec) -> Vec:
    """Fill in `point` from its states. Returns the part of the likelihood that depends on them.

    Where `exact` is 0 and not 1, the Hessian is that of Gauss-Newton, which is never indefinite.
    """
    fill(point.gradient, 0.0)
    fill(point.hessian, 0.0)
    total = _add_walk(plan, data, errors, point)
    _predict(plan, data, errors, point)
    weigh(plan, errors, point.residual, point.force)
    _add_pairs(plan, errors, point)
    return total + _add_terms(plan, errors, point, exact)


@routine
def weigh(plan: Plan, errors: Errors, values: VecArray, result: VecArray) -> None:
    """The terms' precision matrix times some values."""
    given, product, precision = flat(values), flat(result), flat(errors.precision)
    for i in range(len(values)):
        product[i] = precision[i] * given[i]
    for p in range(len(plan.pairs)):
        i, j = plan.pairs[p, 0], plan.pairs[p, 1]
        product[i] += errors.coupling[p] * given[j]
        product[j] += errors.coupling[p] * given[i]


@formula
def _catch(f: Vec, m: Vec) -> tuple[Vec, Vec, Vec, Vec]:
    """log((1 - exp(-Z)) / Z), and three derivatives in log F of the log of the catch."""
    beta, inverse = 1.0 / expm1(f + m), 1.0 / (f + m)
    square, both = inverse * inverse, beta * (1.0 + beta)
    first, second = f * (beta - inverse), f * f * (square - both)
    third = f * f * f * (both * (1.0 + 2.0 * beta) - 2.0 * square * inverse)
    return -log((f + m) * (1.0 + beta)), 1.0 + first, first + second, first + 3.0 * second + third


@formula
def mean(
    form: int, level: Vec, shape: Vec, exp_shape: Vec, log_sum: Vec, rounding: Vec
) -> tuple[Vec, Vec, Vec, Vec]:
    """A term's mean, and three derivatives of it in the log of its sum."""
    zero = 0.0 * level
    if form == CATCH:
        return log_sum - level, zero + 1.0, zero, zero
    if form == LINEAR:
        return level + exp_shape * log_sum, exp_shape, zero, zero
    if form == HOCKEY_STICK:
        width = maximum(rounding, 1e-100)
        tail = exp(-abs(shape - log_sum) / width)
        first = where(log_sum < shape, 1.0, tail) / (1.0 + tail)
        second = first * (first - 1.0) / width
        sharp = level - shape + minimum(log_sum, shape)
        return sharp - width * log(1.0 + tail), first, second, second * (2.0 * first - 1.0) / width
    crowding = exp(shape + log_sum)
    if form == RICKER:
        return level + log_sum - crowding, 1.0 - crowding, -crowding, -crowding
    if form == BEVERTON_HOLT:
        left = 1.0 / (1.0 + crowding)
        second = -crowding * left * left
        return level + log_sum + log(left), left, second, second * (2.0 * left - 1.0)
    return level, zero, zero, zero


@routine
def _predict(plan: Plan, data: Data, errors: Errors, point: Point) -> None:
    """Each term's residual and its derivatives."""
    states, fishing, slots = flat(point.states), flat(point.fishing), flat(plan.slots)
    offset, elapsed, observed = flat(data.offset), flat(data.elapsed), flat(data.observed)
    share, bend, curve = flat(point.share), flat(point.bend), flat(point.curve)
    sum_slope, slope, residual = flat(point.sum_slope), flat(point.slope), flat(point.residual)
    theta, exp_theta = flat(errors.theta), flat(errors.exp_theta)
    rounding = data.rounding[0]
    for i in range(len(plan.terms)):
        term = plan.terms[i]
        if term.curved:
            total = splat(0.0)
            for c in range(term.first_cell, term.end_cell):
                loss = -elapsed[c] * fishing[plan.cells[c].f]
                bend[3 * c], bend[3 * c + 1], bend[3 * c + 2] = loss, loss, loss
                share[c] = exp(states[plan.cells[c].n] + offset[c] + loss)
                total += share[c]
            log_sum, scale = log(total), 1.0 / total
            for s in range(term.first_slot, term.end_slot):
                sum_slope[s] = 0.0
            for c in range(term.first_cell, term.end_cell):
                share[c] *= scale
                sum_slope[plan.cells[c].n_slot] = share[c]
                sum_slope[plan.cells[c].f_slot] += share[c] * bend[3 * c]
        else:
            c = term.first_cell
            cell = plan.cells[c]
            if term.form == CATCH:
                caught, first, second, third = _catch(fishing[cell.f], offset[c])
                log_sum = states[cell.n] + states[cell.f] + caught
            else:
                first = second = third = -elapsed[c] * fishing[cell.f]
                log_sum = states[cell.n] + offset[c] + first
            bend[3 * c + 1], bend[3 * c + 2] = second, third
            sum_slope[cell.n_slot], sum_slope[cell.f_slot] = splat(1.0), first
        expected, first, second, third = mean(
            term.form, theta[term.level], theta[term["shape"]], exp_theta[term["shape"]], log_sum, rounding
        )
        point.log_sum[i], curve[3 * i] = log_sum, first
        if term.curved:
            curve[3 * i + 1], curve[3 * i + 2] = second, third
        for s in range(term.first_slot, term.end_slot):
            slope[s] = -first * sum_slope[s]
        if term.target < 0:
            residual[i] = observed[i] - expected
        else:
            residual[i] = states[slots[term.target]] - expected
            slope[term.target] += 1.0


@routine
def _add_terms(plan: Plan, errors: Errors, point: Point, exact: Vec) -> Vec:
    hessian, gradient, row = flat(point.hessian), flat(point.gradient), flat(plan.envelope.row)
    share, bend, curve = flat(point.share), flat(point.bend), flat(point.curve)
    sum_slope, slope, slots = flat(point.sum_slope), flat(point.slope), flat(plan.slots)
    total = splat(0.0)
    for i in range(len(plan.terms)):
        term, force, precision = plan.terms[i], point.force[i], errors.precision[i]
        total += force * point.residual[i]
        for s in range(term.first_slot, term.end_slot):
            own, weighted = row[slots[s]], precision * slope[s]
            gradient[slots[s]] += force * slope[s]
            for t in range(term.first_slot, s + 1):
                hessian[own + slots[t]] += weighted * slope[t]
        # The rest is the residual times its second derivative.
        load = -exact * force * curve[3 * i]
        if not term.curved:
            f = plan.cells[term.first_cell].f
            hessian[row[f] + f] += load * bend[3 * term.first_cell + 1]
            continue
        for c in range(term.first_cell, term.end_cell):
            n, f, part = plan.cells[c].n, plan.cells[c].f, load * share[c]
            hessian[row[n] + n] += part
            hessian[row[f] + n] += part * bend[3 * c]
            hessian[row[f] + f] += part * (bend[3 * c] * bend[3 * c] + bend[3 * c + 1])
        outer = -exact * force * curve[3 * i + 1] - load
        for s in range(term.first_slot, term.end_slot):
            own, weighted = row[slots[s]], outer * sum_slope[s]
            for t in range(term.first_slot, s + 1):
                hessian[own + slots[t]] += weighted * sum_slope[t]
    return 0.5 * total


@routine
def _add_pairs(plan: Plan, errors: Errors, point: Point) -> None:
    hessian, row = flat(point.hessian), flat(plan.envelope.row)
    slope, slots = flat(point.slope), flat(plan.slots)
    for p in range(len(plan.pairs)):
        later, earlier = plan.terms[plan.pairs[p, 0]], plan.terms[plan.pairs[p, 1]]
        for s in range(later.first_slot, later.end_slot):
            weighted = errors.coupling[p] * slope[s]
            for t in range(earlier.first_slot, earlier.end_slot):
                high, low = max(slots[s], slots[t]), min(slots[s], slots[t])
                hessian[row[high] + low] += (2.0 if high == low else 1.0) * weighted * slope[t]


@routine
def _add_walk(plan: Plan, data: Data, errors: Errors, point: Point) -> Vec:
    """The random walk of log F, and any prior on the first year. It also takes F from its log."""
    hessian, gradient, row = flat(point.hessian), flat(point.gradient), flat(plan.envelope.row)
    states, precision = flat(point.states), flat(errors.walk)
    size, width, total = len(plan.walk.sd), plan.walk.width, splat(0.0)
    for k in range(width):
        gradient[k] = data.prior[width + k] * (states[k] - data.prior[k])
        hessian[row[k] + k] = data.prior[width + k]
        total += gradient[k] * (states[k] - data.prior[k])
    for year in range(plan.walk.years):
        now = (year + 1) * width - size
        before = now - width
        for i in range(size):
            point.fishing[now + i] = exp(states[now + i])
            if year == 0:
                continue
            force, own = splat(0.0), row[now + i]
            for j in range(size):
                force += precision[i * size + j] * (states[now + j] - states[before + j])
                hessian[own + before + j] = -precision[i * size + j]
            for j in range(i + 1):
                hessian[own + now + j] = precision[i * size + j]
                hessian[row[before + i] + before + j] += precision[i * size + j]
            gradient[now + i] = force
            gradient[before + i] -= force
            total += force * (states[now + i] - states[before + i])
    return 0.5 * total
