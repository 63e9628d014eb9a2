"""One iteration of XSA: from survivors to N and F, and from those to new estimates of the survivors.

An index estimates ln survivors as its estimate of ln N less the cohort's remaining Z. That is the present
ln survivors plus the gap between the two values of ln N, so only gaps are averaged here.
"""

import numpy as np

from simtest.dynamics.backward import step_back, survivors_per_catch
from simtest.dynamics.log_timing import log_survey_share
from simtest.estimators.shared.links import power_link, proportional_link
from simtest.estimators.xsa.work import (
    F_GAP,
    F_WEIGHT,
    LOG_Q,
    MEAN_GAP,
    MEAN_WEIGHT,
    POWER,
    SQUARES,
    VARIANCE,
    Work,
    XsaModel,
    last_cell,
)
from simtest.numerics.jit import formula, routine
from simtest.numerics.simd.arrays import flat
from simtest.numerics.simd.elementary import exp, log
from simtest.numerics.simd.lanes import Mask, Vec, isfinite, maximum, splat, where

_FEWEST_FOR_POWER = 5  # observations


@routine
def iterate(model: XsaModel, work: Work, with_power: Mask) -> None:
    """Fill in `work` from its log survivors. Lanes other than `with_power` have no power model yet."""
    cohorts, shrinkage, years = work.cohorts, work.shrinkage, len(work.cells.f)
    step, weight, iterated = (
        flat(cohorts.step),
        flat(cohorts.weight),
        range(model.first_year, cohorts.step.size),
    )
    for k in iterated:
        flat(cohorts.survivors)[k] = exp(flat(cohorts.log_survivors)[k]) * flat(cohorts.estimated)[k]
    for year in range(years - 1, model.first_year - 1, -1):
        _back_calculate(model, work, year, 0, model.oldest + 1)
    _shrink_to_mean_f(model, work, model.first_year, cohorts.step.size)
    _shrink_to_mean_numbers(model, work)
    for k in iterated:
        weight[k] = shrinkage[F_WEIGHT, k] + shrinkage[MEAN_WEIGHT, k]
        step[k] = shrinkage[F_WEIGHT, k] * shrinkage[F_GAP, k]
        step[k] += shrinkage[MEAN_WEIGHT, k] * shrinkage[MEAN_GAP, k]
    for s in range(len(model.q_source)):
        _refer_to_january(model, work, s)
        centre, leverage = _fit_series(model, work, s, with_power)
        _add_estimates(model, work, s, centre, leverage)
    for k in iterated:
        step[k] = where(weight[k] == 0.0, 0.0, step[k] / weight[k])


@routine
def add_early_years(model: XsaModel, work: Work) -> None:
    """Before the taper only F-shrinkage estimates survivors, from younger cohorts, so one sweep is exact."""
    cohorts = work.cohorts
    for year in range(model.first_year - 1, -1, -1):
        _back_calculate(model, work, year, 0, model.oldest)
        cohorts.log_survivors[year] = 0.0
        _shrink_to_mean_f(model, work, year, year + 1)
        cohorts.survivors[year] = where(
            work.shrinkage[F_WEIGHT, year] > 0.0, exp(work.shrinkage[F_GAP, year]), 0.0
        )
        _back_calculate(model, work, year, model.oldest, model.oldest + 1)


@formula
def _back_calculate(model: XsaModel, work: Work, year: int, first_age: int, end_age: int) -> None:
    cells, cohorts, oldest = work.cells, work.cohorts, model.oldest
    years, ages = cells.catch.shape
    numbers, log_numbers, escape = flat(cells.numbers), flat(cells.log_numbers), flat(cells.escape)
    for age in range(first_age, end_age):
        cell = year * ages + age
        if age == oldest or year == years - 1:
            k = year - age + oldest
            left, log_left, escaped = flat(cohorts.survivors)[k], flat(cohorts.log_survivors)[k], splat(1.0)
        else:
            later = cell + ages + 1
            left, log_left, escaped = numbers[later], log_numbers[later], escape[later]
        catch, m, growth = flat(cells.catch)[cell], flat(cells.m)[cell], flat(cells.growth)[cell]
        if model.pope:
            # Spelt out because the weights need exp(-F). As in FLXSA, no survivors give F = 0.
            midyear = left * growth + catch
            share = where((left == 0.0) | (catch == 0.0), 1.0, left * growth / midyear)
            numbers[cell], f = midyear * growth, 0.0 - log(share)
        else:
            numbers[cell], f = step_back(left, catch, m, False)
            share = exp(-f)
        flat(cells.f)[cell], log_numbers[cell], escape[cell] = f, log_left + f + m, escaped * share


@formula
def _shrink_to_mean_f(model: XsaModel, work: Work, first_cohort: int, end_cohort: int) -> None:
    """The survivors that each last catch implies at the mean F of earlier years, or of younger ages."""
    cells, oldest, gaps = work.cells, model.oldest, work.shrinkage[F_GAP]
    years, ages = cells.catch.shape
    # Short loops let the processor overlap the cohorts' long chains of division, exp and log.
    for k in range(first_cohort, end_cohort):
        if k >= years:
            stride, count = ages, min(model.f_shrinkage_years, years - 1)
        elif k == years - 1 and model.f_shrinkage_years == 0:
            stride, count = 1, 0
        else:
            stride, count = 1, min(model.f_shrinkage_ages, oldest)
        cell, total, fished = last_cell(cells, oldest, k), splat(0.0), splat(0.0)
        for back in range(1, count + 1):
            f = flat(cells.f)[cell - back * stride]
            total += f
            fished += where(f > 0.0, 1.0, 0.0)
        gaps[k] = total / fished
    for k in range(first_cohort, end_cohort):
        cell = last_cell(cells, oldest, k)
        # FLXSA uses Baranov's equation here even under Pope's approximation.
        gaps[k] = flat(cells.catch)[cell] * survivors_per_catch(gaps[k], flat(cells.m)[cell], False)[0]
    for k in range(first_cohort, end_cohort):
        gap = log(gaps[k]) - flat(work.cohorts.log_survivors)[k]
        gaps[k] = where(isfinite(gap), gap, 0.0)
        work.shrinkage[F_WEIGHT, k] = where(isfinite(gap), model.f_shrinkage_weight, 0.0)


@routine
def _shrink_to_mean_numbers(model: XsaModel, work: Work) -> None:
    """For the youngest cohorts, the tapered mean of ln N at their survivors' age, weighted by 1/variance."""
    numbers = work.cells.numbers
    for age in range(model.mean_shrinkage_ages):
        k = len(numbers) - 1 - age + model.oldest
        whole, weight, first, second = 0.0, splat(0.0), splat(0.0), splat(0.0)
        for year in range(len(numbers)):
            if model.taper[year] > 0.0:
                gap = log(numbers[year, age + 1]) - work.cohorts.log_survivors[k]
                taper, gap = where(isfinite(gap), model.taper[year], 0.0), where(isfinite(gap), gap, 0.0)
                whole += model.taper[year]
                weight, first, second = weight + taper, first + taper * gap, second + taper * gap * gap
        mean = first / weight
        variance = (second - mean * first) / (whole - 1.0)
        usable = (variance > 0.0) & isfinite(variance)
        work.shrinkage[MEAN_GAP, k] = where(usable, mean, 0.0)
        work.shrinkage[MEAN_WEIGHT, k] = where(usable, 1.0 / variance, 0.0)


@formula
def _first_cell(model: XsaModel, work: Work, s: int) -> int:
    return model.series.first_year[s] * work.cells.catch.shape[1] + model.series.first_age[s]


@formula
def _refer_to_january(model: XsaModel, work: Work, s: int) -> None:
    series, cells = model.series, work.cells
    cell, first, start, end = _first_cell(model, work, s), series.offset[s], series.start[s], series.end[s]
    for i in range(series.year_count[s]):
        z = flat(cells.f)[cell] + flat(cells.m)[cell]
        flat(work.january)[i] = flat(work.points.log_index)[first + i] - log_survey_share(z, start, end)
        flat(work.log_numbers)[i] = flat(cells.log_numbers)[cell]
        cell += cells.catch.shape[1]


@formula
def _fit_series(model: XsaModel, work: Work, s: int, with_power: Mask) -> tuple[Vec, Vec]:
    """Fit a series' line, and find its gaps.

    Returns a centre and a leverage: under the power model, the variance of an estimate of ln N grows by the
    leverage times its squared distance from the centre.
    """
    lines, source, first, count = (
        work.lines,
        model.q_source[s],
        model.series.offset[s],
        model.series.year_count[s],
    )
    taper = work.points.taper[first:]
    link = proportional_link(work.january, work.log_numbers, taper, 0, count)
    log_q, power, usable, curved = link.log_q, link.power, link.weight > 1.0, splat(0.0) != 0.0
    if source != s:
        log_q, usable = lines[LOG_Q, source], usable & isfinite(lines[VARIANCE, source])
    elif model.series.first_age[s] < model.power_ages:
        link = power_link(work.january, work.log_numbers, taper, 0, count)
        observed = splat(0.0)
        for i in range(count):
            observed += where(taper[i] > 0.0, 1.0, 0.0)
        curved = with_power & (observed >= _FEWEST_FOR_POWER) & (link.weight > 2.0)
        curved &= (link.spread > 0.0) & (link.power != 0.0)
        log_q, power = where(curved, link.log_q, log_q), where(curved, link.power, 1.0)

    inverse, squares = 1.0 / power, splat(0.0)
    for i in range(count):
        gap = (flat(work.january)[i] - log_q) * inverse - flat(work.log_numbers)[i]
        gap = where(usable & isfinite(gap), gap, 0.0)
        flat(work.points.gap)[first + i] = gap
        squares += flat(taper)[i] * gap * gap
    scatter = squares / (link.weight - where(curved, 2.0, 1.0))
    variance = scatter * (1.0 + 1.0 / link.weight)
    lines[LOG_Q, s], lines[POWER, s] = log_q, power
    lines[VARIANCE, s], lines[SQUARES, s] = where(usable, variance, np.nan), squares * power * power
    return link.centre, where(curved, scatter / (link.spread + squares), 0.0)


@formula
def _add_estimates(model: XsaModel, work: Work, s: int, centre: Vec, leverage: Vec) -> None:
    series, points, variance = model.series, work.points, work.lines[VARIANCE, s]
    usable, is_young, first = isfinite(variance), series.first_age[s] < model.power_ages, series.offset[s]
    precision = 1.0 / maximum(variance, model.min_variance)
    cell, k = _first_cell(model, work, s), series.first_year[s] - series.first_age[s] + model.oldest
    for i in range(series.year_count[s]):
        gap = flat(points.gap)[first + i]
        if is_young:
            distance = flat(work.log_numbers)[i] + gap - centre
            precision = 1.0 / maximum(variance + leverage * distance * distance, model.min_variance)
        weight = where(usable, flat(points.taper)[first + i] * flat(work.cells.escape)[cell] * precision, 0.0)
        flat(points.weight)[first + i] = weight
        flat(work.cohorts.weight)[k + i] += weight
        flat(work.cohorts.step)[k + i] += weight * gap
        cell += work.cells.catch.shape[1]
