"""Fleet links and the crosslinked model by SciPy's least squares, for a stock's true ages."""

import numpy as np
from scipy.optimize import least_squares


def vpa(log_survivors, catch, m):
    """N and F. The survivors are the last year's by age, then the oldest age's, back through the years."""
    years, ages = catch.shape
    n, f = np.empty((years, ages)), np.empty((years, ages))
    for y in reversed(range(years)):
        last = np.exp(log_survivors[years - 1 - y : years - 1 - y + ages])
        left = last if y == years - 1 else np.append(n[y + 1, 1:], last[-1])
        rate = np.log1p(catch[y] * np.exp(-m[y] / 2) / left)
        for _ in range(5):
            z = rate + m[y]
            grown = np.expm1(z)
            rate = rate - (rate * grown - catch[y] / left * z) * z / (m[y] * grown + rate * z * (grown + 1))
        n[y], f[y] = left * np.exp(rate + m[y]), rate
    return n, f


def met(n, z, timing):
    start, end = timing
    return (
        n * np.exp(-start * z) * (-np.expm1(-(end - start) * z) / ((end - start) * z) if end > start else 1)
    )


def fit(stock, residuals, count):
    """`residuals(n, f, z, own)` are those of the fleets; the survey's are added with an error of 0.3."""
    ages = stock.ages[:-1]
    catch, m = stock.catch[ages].to_numpy(), stock.natural_mortality[ages].to_numpy()
    survey, cohorts = stock.indices["survey"], sum(catch.shape) - 1
    values = survey.values[ages].to_numpy()

    def every_residual(x):
        n, f = vpa(x[:cohorts], catch, m)
        gaps = np.log(values / met(n, f + m, survey.timing))
        return np.concatenate([residuals(n, f, f + m, x[cohorts:]), (gaps - gaps.mean(axis=0)).ravel() / 0.3])

    start = np.log(2 * np.concatenate([catch[-1], catch[-2::-1, -1]]))
    best = least_squares(every_residual, np.append(start, np.zeros(count)), xtol=1e-12, ftol=1e-14)
    return 2 * best.cost, vpa(best.x[:cohorts], catch, m)[0], best.x[cohorts:]


def fleet_link(stock, link, error=0.13):
    """The sum of squares and N. The last two true ages have one catchability."""
    ages, fleets = stock.ages[:-1], list(stock.fleet_catches)
    fleet, age = np.indices((len(fleets), len(stock.years), len(ages)))[[0, 2]].reshape(2, -1)
    age = np.minimum(age, len(ages) - 2)
    factors = {"constant": [0 * age], "fleet": [fleet], "age": [age], "age+fleet": [age, fleet]}
    dummies = np.hstack([np.eye(one.max() + 1)[one] for one in factors.get(link, [fleet * len(ages) + age])])
    design = dummies[:, dummies.any(axis=0)]
    outside = np.eye(len(design)) - design @ np.linalg.pinv(design)
    per_effort = np.array(
        [
            (stock.fleet_catches[one] / stock.catch)[ages].div(stock.fleet_efforts[one], axis=0)
            for one in fleets
        ]
    )
    return fit(stock, lambda n, f, z, own: outside @ np.log(f * per_effort).ravel() / error, 0)[:2]


def crosslinked(stock, errors=(0.1, 0.3)):
    """The sum of squares, N, and the effects of GPS and gear."""
    ages = stock.ages[:-1]
    level = np.minimum(np.arange(len(ages)), len(ages) - 2)
    efforts = {name: effort.to_numpy()[:, None] for name, effort in stock.fleet_efforts.items()}
    rates = {name: stock.indices[name].values[ages].to_numpy() for name in efforts}

    def residuals(n, f, z, own):
        expected, observed = 0, []
        for name, effort in efforts.items():
            by_age = own[3:].reshape(2, -1)[int("offshore" in name), level]
            q = 1e-4 * np.exp(own[0] * ("+gps" in name) + own[1] * ("+gear" in name) + by_age)
            expected = expected + q * effort
            observed.append(np.log(rates[name] / (q * met(n, z, stock.indices[name].timing)[-2:])) - own[2])
        return np.append(np.log(f / expected) / errors[0], np.array(observed) / errors[1])

    squares, n, own = fit(stock, residuals, 3 + 2 * (len(ages) - 1))
    return squares, n, own[:2]
