"""One iteration of XSA, one estimate at a time, in the form of Darby & Flatman (1994)."""

from collections import defaultdict

import numpy as np

from tests.naive.vpa import step_back


class PlainXsa:
    """Cohorts are keyed by their last cell, as positions (year, age)."""

    def __init__(self, settings, stock):
        self.settings, self.stock = settings, stock
        self.catch, self.m = stock.catch.to_numpy(), stock.natural_mortality.to_numpy()
        self.last, self.oldest = len(stock.years) - 1, len(stock.ages) - 1 - stock.plus_group
        ago = np.arange(self.last, -1, -1) / settings.taper_range
        self.taper = np.clip(1 - ago**settings.taper_power, 0, 1) ** settings.taper_power

    def path(self, y, a):
        steps = np.arange(min(self.last - y, self.oldest - a) + 1)
        return y + steps, a + steps

    def back_calculate(self, survivors):
        self.n, self.f = np.zeros((2, self.last + 1, self.oldest + 1))
        for y in range(self.last, -1, -1):
            for a in range(self.oldest + 1):
                left = survivors[y, a] if (y, a) in survivors else self.n[y + 1, a + 1]
                pope = self.settings.catch_equation == "pope"
                self.n[y, a], self.f[y, a] = step_back(left, self.catch[y, a], self.m[y, a], pope)

    def estimates(self, survivors):
        """For each cohort, rows of (source, ln survivors, weight, exp(-cumulative F))."""
        self.back_calculate(survivors)
        found, self.lines, self.residuals = defaultdict(list), {}, {}
        for name, index in self.stock.indices.items():
            for age in index.values.columns.intersection(self.stock.ages[: self.oldest + 1]):
                a = age - self.stock.ages[0]
                for y, log_n, se in zip(*self.fit_series(name, age), strict=True):
                    path = self.path(y, a)
                    escape = np.exp(-self.f[path].sum())
                    weight = self.taper[y] * escape / max(se, self.settings.min_se) ** 2
                    left = log_n - np.sum(self.f[path] + self.m[path])
                    found[path[0][-1], path[1][-1]].append((name, left, weight, escape))
        for cell in survivors:
            found[cell] += self.shrinkage(*cell)
        return found

    def fit_series(self, name, age):
        index, a = self.stock.indices[name], age - self.stock.ages[0]
        values = index.values[age].reindex(self.stock.years).to_numpy()
        y = np.flatnonzero((values > 0) & (self.taper > 0))
        start, end = index.timing
        width, z = end - start or 1e-5 * (end > 0), self.f[y, a] + self.m[y, a]
        u = np.log(values[y] / np.exp(-start * z) / (-np.expm1(-width * z) / (width * z) if width else 1))
        t, log_n = self.taper[y], np.log(self.n[y, a])
        if age <= self.settings.last_power_age and len(y) >= 5 and t.sum() > 2:
            power, log_q = np.polyfit(log_n, u, 1, w=np.sqrt(t))
            spread = (u - np.average(u, weights=t)) ** 2
            factor = (1 + 1 / t.sum() + spread / (t @ spread)) / (t.sum() - 2)
        else:
            source = max(min(age, self.settings.plateau_age), index.values.columns[0])
            log_q = np.average(u - log_n, weights=t) if source == age else self.lines[name, source][0]
            power, factor = 1, np.full(len(y), (1 + 1 / t.sum()) / (t.sum() - 1))
        estimate = (u - log_q) / power
        self.lines[name, age] = log_q, power
        self.residuals[name, age] = dict(zip(self.stock.years[y], u - log_q - power * log_n, strict=True))
        return y, estimate, np.sqrt(t @ (estimate - log_n) ** 2 * factor)

    def shrinkage(self, y, a):
        settings, found = self.settings, []
        if a == self.oldest:
            f = self.f[y, :a][-settings.f_shrinkage_ages :]
        else:
            f = self.f[:y, a][-settings.f_shrinkage_years :]
        if settings.f_shrinkage and self.catch[y, a] and f.any():
            f = f[f > 0].mean()
            left = self.catch[y, a] * (f + self.m[y, a]) / (f * np.expm1(f + self.m[y, a]))
            found.append(("(F shrinkage)", np.log(left), settings.f_shrinkage_se**-2, 1))
        if settings.population_shrinkage and y == self.last and self.stock.ages[a] <= settings.last_power_age:
            log_n = np.log(self.n[:, a + 1])
            mean = np.average(log_n, weights=self.taper)
            weight = (self.taper.sum() - 1) / (self.taper @ (log_n - mean) ** 2)
            found.append(("(population shrinkage)", mean, weight, 1))
        return found

    def iterate(self, survivors):
        return {
            cell: np.exp(np.average([row[1] for row in rows], weights=[row[2] for row in rows]))
            for cell, rows in self.estimates(survivors).items()
        }

    def survivors_of(self, fit):
        left = (fit.numbers * np.exp(-fit.fishing_mortality - fit.natural_mortality)).to_numpy()
        cells = [(y, self.oldest) for y in range(self.last)] + [
            (self.last, a) for a in range(self.oldest + 1)
        ]
        return {cell: left[cell] for cell in cells}
