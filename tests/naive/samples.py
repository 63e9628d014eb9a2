"""Length to age and CPUE standardisation, one data set at a time, as the sources write them."""

import math

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import expit, softmax
from scipy.stats import binom, norm


def forward_key(length_shares, aged, measured):
    """One year's age shares and their variance. A class with no aged fish goes to the nearest with some."""
    classes, n = len(aged), aged.sum(axis=1)
    known, s = [c for c in range(classes) if n[c] > 0], np.zeros(classes)
    for c in range(classes):
        least = 0 if n[c] > 0 else min(abs(c - other) for other in known)
        nearest = [other for other in {c - least, c + least} if other in known]
        for other in nearest:
            s[other] += length_shares[c] / len(nearest)
    q = aged[known] / n[known, None]
    s, n = s[known, None], n[known, None]
    p = (s * q).sum(axis=0)
    variance = s**2 * q * (1 - q) / np.maximum(n - 1, 1) + s * (q - p) ** 2 / measured
    return p, variance.sum(axis=0)


def inverse_key(length_shares, at_age, tolerance=1e-13):
    """Kimura & Chikuni's (1987) iteration."""
    p = np.full(at_age.shape[1], 1 / at_age.shape[1])
    for _ in range(1_000_000):
        last, p = p, p * (length_shares / (at_age @ p) @ at_age)
        if np.abs(p - last).max() < tolerance:
            break
    return p


def at_age(edges, means, cv):
    """P(class | age) for normal lengths, with open end classes."""
    cuts = np.array([-np.inf, *edges[1:], np.inf])
    return np.diff(norm.cdf(cuts[:, None], means, cv * np.asarray(means)), axis=0)


def mixture(length_shares, edges, means):
    """The means, CV and shares of one length frequency, by a general optimiser."""
    ages = len(means)

    def parts(x):
        return np.exp(x[:ages]).cumsum(), math.exp(x[ages]), softmax([0.0, *x[ages + 1 :]])

    def misfit(x):
        means, cv, shares = parts(x)
        return -length_shares @ np.log(at_age(edges, means, cv) @ shares + 1e-300)

    start = [*np.log(np.diff(means, prepend=0.0)), math.log(0.1), *np.zeros(ages - 1)]
    return parts(minimize(misfit, start, method="BFGS", options={"gtol": 1e-7}).x)


def cohort_analysis(edges, catch, growth, m, exploitation, exact):
    """The numbers that reach each class, and its F."""
    n, f = [catch[-1] / exploitation], [m * exploitation / (1 - exploitation)]
    for c in range(len(catch) - 2, -1, -1):
        dt, after = math.log((growth.linf - edges[c]) / (growth.linf - edges[c + 1])) / growth.k, n[0]
        if exact:

            def excess(rate, dt=dt, wanted=catch[c] / after):
                return rate / (rate + m) * math.expm1((rate + m) * dt) - wanted

            f.insert(0, brentq(excess, 0, 50, xtol=1e-14))
            n.insert(0, after * math.exp((f[0] + m) * dt))
        else:
            half = math.exp(m * dt / 2)
            n.insert(0, (after * half + catch[c]) * half)
            f.insert(0, m * catch[c] / (n[0] - after - catch[c]))
    return np.array(n), np.array(f)


def glm(matrix, response, family, offset=0.0):
    """Coefficients and (X'WX)^-1, by reweighted least squares on a dense design of full rank."""
    beta = np.zeros(matrix.shape[1])
    for _ in range(100):
        predictor = matrix @ beta + offset
        if family == "normal":
            mean, weight = predictor, np.ones(len(response))
        else:
            mean = np.exp(predictor) if family == "poisson" else expit(predictor)
            weight = mean if family == "poisson" else mean * (1 - mean)
        inverse = np.linalg.inv(matrix.T @ (weight[:, None] * matrix))
        slope = matrix.T @ (response - mean)
        beta += inverse @ slope
        if family == "normal" or slope @ inverse @ slope < 1e-12:
            break
    return beta, inverse


def multinomial(weights, size, draws):
    """From the last kind down, a binomial draw by inversion, with outcomes taken outward from the mode."""
    counts = np.zeros(len(weights))
    for k in np.flatnonzero(weights)[::-1]:
        n, p = int(size - counts.sum()), min(weights[k] / weights[: k + 1].sum(), 1.0)
        away = np.arange(n + 1) - min(int((n + 1) * p), n)
        outcomes = np.argsort(np.abs(away - 0.25))
        counts[k] = outcomes[min(np.searchsorted(binom.pmf(outcomes, n, p).cumsum(), draws[k]), n)]
    return counts
