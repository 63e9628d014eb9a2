"""CatchAtAge in plain NumPy, equation by equation, for stocks whose catches have no zeros where a VPA runs.

Parameters are a dict, named as in `Fit.parameters`. SciPy does the searching, with finite differences.
"""

import numpy as np
from scipy import optimize, special, stats


class PlainCatchAtAge:
    def __init__(self, settings, stock):
        self.settings, self.stock = settings, stock
        self.catch, self.years, self.ages = stock.catch.to_numpy(), list(stock.years), list(stock.ages)
        self.m, self.weight, self.maturity, self.catch_weight = (
            table.reindex([*self.years, self.years[-1] + 1]).ffill().to_numpy()
            for table in (stock.natural_mortality, stock.stock_weight, stock.maturity, stock.catch_weight)
        )
        self.last, self.oldest = len(self.years) - 1, len(self.ages) - 1 - stock.plus_group
        self.fbar = [self.ages.index(age) for age in range(stock.fbar_ages[0], stock.fbar_ages[1] + 1)]
        self.indices = {
            name: (index, index.values.to_numpy(), index.values.index.to_numpy() - self.years[0])
            for name, index in stock.indices.items()
        }

    def share(self, f, m):
        if self.settings.catch_equation == "pope":
            return (1 - np.exp(-f)) * np.exp(-m / 2)
        return f / (f + m) * (1 - np.exp(-f - m))

    def from_catch(self, f, y, a):
        return self.catch[y, a] / self.share(f, self.m[y, a])

    def survivors(self, f, y, a):
        return self.from_catch(f, y, a) * np.exp(-f - self.m[y, a])

    def step_back(self, n, f, y, a, survivors):
        f[y, a] = root(lambda guess: self.survivors(guess, y, a) - survivors)
        n[y, a] = self.from_catch(f[y, a], y, a)

    def selectivity(self, p):
        if self.settings.selectivity == "logistic":
            values = special.expit(p["selectivity_slope"] * (np.array(self.ages) - p["selectivity_midpoint"]))
        else:
            values = np.array([p.get(f"selectivity[{min(age, self.ages[-2])}]", 1.0) for age in self.ages])
        return values / values[self.fbar].mean()

    def population(self, p):
        """N and F to the year after the last catch, and the catches that the model fits (NaN elsewhere)."""
        s, last = self.settings, self.last
        n, f = np.full((2, *self.m.shape), np.nan)
        separable, first = np.full(self.catch.shape, np.nan), 0
        if s.population == "vpa":
            self.last_vpa_year(p, n, f)
            self.vpa(n, f, last)
        elif s.population == "isvpa":
            separable = self.isvpa(p, n, f)
        else:
            first = last + 1 - (s.separable_years or last + 1)
            levels = [p[f"fishing_level[{year}]"] for year in self.years[first:]]
            separable[first:] = f[first:-1] = np.outer(levels, self.selectivity(p))
            self.separable(p, n, f, first)
            self.vpa(n, f, first)
        if self.stock.plus_group and s.plus_group_rule != "conserve":
            self.plus_group(p, n, f, last + 1 if s.population == "vpa" else first)
        n[-1, 1:] = n[last, :-1] * np.exp(-f[last, :-1] - self.m[last, :-1])
        n[-1, -1] += self.stock.plus_group * n[last, -1] * np.exp(-f[last, -1] - self.m[last, -1])
        n[-1, 0], f[-1] = p.get(f"numbers[{self.years[-1] + 1}, {self.ages[0]}]", n[last, 0]), f[last]
        fitted = n[:-1] * self.share(separable, self.m[:-1])
        return n, f, np.where(np.isclose(fitted, self.catch, 1e-14, 0), np.nan, fitted)

    def separable(self, p, n, f, first):
        z, rule, oldest = f + self.m, self.settings.cohort_rule, self.oldest
        if rule == "recruits":
            n[first, : oldest + 1] = [
                p[f"numbers[{self.years[first]}, {age}]"] for age in self.ages[: oldest + 1]
            ]
            for y in range(first + 1, self.last + 1):
                n[y, 0] = p[f"numbers[{self.years[y]}, {self.ages[0]}]"]
                n[y, 1 : oldest + 1] = n[y - 1, :oldest] * np.exp(-z[y - 1, :oldest])
            return
        for y in range(self.last, first - 1, -1):
            for a in range(oldest + 1):
                if y < self.last and a < oldest:
                    n[y, a] = n[y + 1, a + 1] * np.exp(z[y, a])
                elif rule == "catch":
                    n[y, a] = self.from_catch(f[y, a], y, a)
                else:
                    n[y, a] = p[f"survivors[{self.years[y]}, {self.ages[a]}]"] * np.exp(z[y, a])

    def isvpa(self, p, n, f):
        """The iteration of Skagen & Skålevik's section 3.1.3."""
        last, true = self.last, self.oldest + 1
        shape, level = np.ones(len(self.ages)), np.full(last + 1, p[f"fishing_level[{self.years[-1]}]"])
        for _ in range(2000):
            f[:-1] = separable = np.outer(level, shape)
            n[:-1] = self.catch / self.share(separable, self.m[:-1])
            for a in range(self.oldest - 1, -1, -1):
                survivors, m = n[1:-1, a + 1], self.m[:last, a]
                f[:last, a] = optimize.newton(
                    lambda guess, a=a, later=survivors: np.log(self.survivors(guess, slice(last), a) / later),
                    np.log1p(self.catch[:last, a] * np.exp(-m / 2) / survivors),
                    tol=1e-13,
                )
                n[:last, a] = survivors * np.exp(f[:last, a] + m)
            shape[: self.oldest] = (f[:-1, : self.oldest] / level[:, None]).mean(axis=0)
            shape[self.oldest :] = shape[self.oldest - 1]
            shape /= shape[self.fbar].mean()
            level[:-1] = (f[:last, :true] / shape[:true]).mean(axis=1)
            if np.allclose(np.outer(level, shape), separable, 1e-11, 0):
                break
        if self.settings.isvpa_version == "effort":
            f[:-1] = separable
            self.separable(p, n, f, 0)
        return separable

    def last_vpa_year(self, p, n, f):
        s, y = self.settings, self.last
        conserves = self.stock.plus_group and s.plus_group_rule == "conserve"
        for a in range(self.oldest + (conserves or s.oldest_rule == "trend")):
            if s.cohort_rule == "survivors":
                self.step_back(n, f, y, a, p[f"survivors[{self.years[y]}, {self.ages[a]}]"])
            else:
                f[y, a] = p[f"terminal_f[{self.years[y]}, {self.ages[a]}]"]
        if conserves:
            f[y, -1] = s.oldest_f_ratio * f[y, -2]
        elif s.oldest_rule == "ratio":
            f[y, self.oldest] = s.oldest_f_ratio * f[y, self.oldest - s.oldest_f_ages : self.oldest].mean()
        n[y] = self.from_catch(f[y], y, slice(None))

    def vpa(self, n, f, end):
        s, oldest = self.settings, self.oldest
        for y in range(end - 1, -1, -1):
            for a in range(oldest):
                self.step_back(n, f, y, a, n[y + 1, a + 1])
            if self.stock.plus_group and s.plus_group_rule == "conserve":
                ratio = s.oldest_f_ratio
                f[y, -2] = root(
                    lambda one, y=y, r=ratio: (
                        self.survivors(one, y, -2) + self.survivors(r * one, y, -1) - n[y + 1, -1]
                    )
                )
                f[y, -1] = ratio * f[y, -2]
            elif s.oldest_rule == "trend":  # eq. 3
                ages = [a for a in self.fbar if a < oldest]
                f[y, oldest] = f[y + 1, oldest] * f[y, ages].mean() / f[y + 1, ages].mean()
            else:
                f[y, oldest] = s.oldest_f_ratio * f[y, oldest - s.oldest_f_ages : oldest].mean()
            n[y, oldest:] = self.from_catch(f[y, oldest:], y, slice(oldest, None))

    def plus_group(self, p, n, f, vpa_years):
        f[:vpa_years, -1] = f[:vpa_years, -2]
        n[:-1, -1] = self.from_catch(f[:-1, -1], slice(self.last + 1), -1)
        if self.settings.plus_group_rule == "pool":
            n[0, -1] = p.get(f"numbers[{self.years[0]}, {self.ages[-1]}]", n[0, -1])
            survival = np.exp(-f - self.m)
            for y in range(self.last):
                n[y + 1, -1] = n[y, -2] * survival[y, -2] + n[y, -1] * survival[y, -1]

    def fitted_index(self, name, p, n, z):
        index, _, rows = self.indices[name]
        (start, end), survey, ages = index.timing, self.settings.survey(name), index.values.columns.to_numpy()
        seen = n * np.exp(-start * z)
        if end > start:
            seen = seen * (1 - np.exp(-(end - start) * z)) / ((end - start) * z)
        if index.kind == "numbers":
            seen = seen[rows][:, ages - self.ages[0]]
            labels = [f"{name}, {age}" for age in ages]
        else:
            young, old = np.array(index.ages or (self.ages[0], self.ages[-1])) - self.ages[0]
            seen = seen * self.weight * (self.maturity if index.kind == "ssb" else 1)
            seen, labels = seen[rows, young : old + 1].sum(axis=1, keepdims=True), [name]
        q = np.array([p.get(f"catchability[{label}]", p.get(f"catchability[{name}]")) for label in labels])
        if index.kind == "numbers" and survey.catchability == "logistic":
            q = q * special.expit(
                p[f"catchability_slope[{name}]"] * (ages - p[f"catchability_midpoint[{name}]"])
            )
        return q * seen ** np.array([p.get(f"power[{label}]", 1) for label in labels])

    def components(self, p):
        n, f, catch = self.population(p)
        s = self.settings
        found = (
            {}
            if s.population == "vpa"
            else self.source("catch", s.catch, self.catch, catch, self.catch_weight[:-1])
        )
        for name, (index, observed, rows) in self.indices.items():
            fitted, by_age = self.fitted_index(name, p, n, f + self.m), index.kind == "numbers"
            mass = self.weight[rows][:, index.values.columns.to_numpy() - self.ages[0]] if by_age else None
            found |= self.source(name, s.survey(name), observed, fitted, mass)
        return found

    def source(self, name, source, observed, fitted, mass):
        weight, found = source.weight / (2 * source.sigma**2 if source.sigma else 1), {}
        if source.composition and mass is not None:
            fitted = np.where(np.isnan(fitted), observed, fitted)
            x, m = (table / table.sum(axis=1, keepdims=True) for table in (observed, fitted))
            found[f"{name} composition"] = source.weight * composition_loss(source, x, m)
            observed, fitted = (
                (table * (mass if source.total == "weight" else 1)).sum(axis=1)
                for table in (observed, fitted)
            )
        used = ~np.isnan(observed + fitted)
        x, m = observed[used] + source.offset, fitted[used] + source.offset
        return found | {name: weight * loss(self.settings.loss_of(source), source, x, m)}

    def objective(self, p):
        return sum(self.components(p).values())

    def fit(self, start):
        """The parameters at the minimum, and the objective there."""
        signed = np.array(["midpoint" in name or "power" in name for name in start])

        def named(x):
            return dict(zip(start, np.where(signed, x, np.exp(x)), strict=True))

        x = np.array(
            [value if plain else np.log(value) for value, plain in zip(start.values(), signed, strict=True)]
        )
        with np.errstate(all="ignore"):
            best = optimize.minimize(lambda x: self.objective(named(x)), x, method="BFGS")
        return named(best.x), best.fun


def root(function):
    return optimize.brentq(function, 1e-9, 30, xtol=1e-15, rtol=1e-14)


def composition_loss(source, x, m):
    if source.composition == "multinomial":
        return source.sample_size * special.xlogy(x, x / m).sum()
    if source.composition == "arcsine":
        return source.sample_size / 2 * np.sum((2 * np.arcsin(np.sqrt(x)) - 2 * np.arcsin(np.sqrt(m))) ** 2)
    return np.sum((special.logit(x) - special.logit(m)) ** 2)


def central_mean(values, count):
    tail = max((len(values) - count) // 2, 0)
    return np.sort(values)[tail : len(values) - tail].mean()


def loss(name, source, x, m):
    r, threshold = np.log(x / m), source.threshold or 0.5
    match name:
        case "sse":
            return np.sum(r**2)
        case "mdn":
            return central_mean(r**2, source.central or 10)
        case "amd":
            return central_mean(np.abs(r - central_mean(r, source.central or 1)), source.central or 1)
        case "trimmed":
            return np.sort(r**2)[: len(r) - int(len(r) * (source.trim or 0.1) + 1e-9)].sum()
        case "gamma":
            deviance = np.mean(x / m - 1 - r)
            shape = source.shape or optimize.brentq(
                lambda k: np.log(k) - special.digamma(k) - deviance, 1e-3, 1e7
            )
            return -stats.gamma.logpdf(x, shape, scale=m / shape).sum()
        case "gamma-deviance":
            return np.sum(-r + (x - m) / m)
        case "poisson":
            return np.sum(m - x + x * r)
        case "power":
            return np.sum((x ** (source.exponent or 1) - m ** (source.exponent or 1)) ** 2)
        case "huber":
            return 2 * special.huber(threshold, r).sum()
    return threshold**2 * np.log1p((r / threshold) ** 2).sum()
