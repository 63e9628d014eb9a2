"""ADAPT one cell at a time, with root finding, explicit catchabilities and numerical derivatives."""

import numpy as np
from scipy.optimize import brentq, least_squares


def caught_share(f, m, pope):
    return np.exp(-m / 2) * -np.expm1(-f) if pope else f / (f + m) * -np.expm1(-f - m)


def root(function, most=60.0):
    return brentq(function, 1e-14, most, xtol=1e-300, rtol=1e-15)


class PlainAdapt:
    """The parameters are ln F in the last year (ln N where nothing is caught), then log catch ratios."""

    def __init__(self, settings, stock):
        self.settings, self.stock, self.pope = settings, stock, settings.catch_equation == "pope"
        self.observed = stock.catch.to_numpy()
        self.years, self.ages = self.observed.shape
        self.m, self.weight, self.maturity = (
            table.reindex([*stock.years, stock.years[-1] + 1]).ffill().to_numpy()
            for table in (stock.natural_mortality, stock.stock_weight, stock.maturity)
        )
        self.rule = settings.plus_group_rule if stock.plus_group else None
        self.oldest = self.ages - 1 - stock.plus_group
        self.terminal = self.oldest + (self.rule == "conserve")
        ago = np.maximum(self.years - 1 - np.arange(self.years + 1), 0) / (settings.taper_range or np.inf)
        self.taper = np.clip(1 - ago**settings.taper_power, 0, 1) ** settings.taper_power
        self.corrected = (self.observed > 0) & (self.taper[:-1, None] > 0) & bool(settings.weight_of_catches)
        self.series = {
            (name, age): self._describe(name, age)
            for name, index in stock.indices.items()
            for age in index.values
        }
        self.seen = np.zeros(self.terminal, dtype=bool)
        for name, age in self.series:
            for year in stock.indices[name].values[age].dropna().index:
                last_age = age + stock.years[-1] - year - stock.ages[0]
                if age >= 0 and 0 <= last_age < self.terminal and self.taper[year - stock.years[0]]:
                    self.seen[last_age] = True
        self.free = (self.observed[-1, : self.terminal] > 0) | self.seen

    def parameters_of(self, fit):
        f, n = (table.to_numpy()[-1, : self.terminal] for table in (fit.fishing_mortality, fit.numbers))
        catch = self.observed if fit.fitted_catch is None else fit.fitted_catch.to_numpy()
        ratios = catch[self.corrected] / self.observed[self.corrected]
        return np.log(np.r_[np.where(f > 0, f, n)[self.free], ratios])

    def stock_at(self, x):
        """N and F with a row for the next year; N is 0 where unknown."""
        catch, count = self.observed.copy(), self.free.sum()
        catch[self.corrected] *= np.exp(x[count:])
        n, f = np.zeros((2, self.years + 1, self.ages))
        for a, value in zip(np.flatnonzero(self.free), np.exp(x), strict=False):
            if catch[-1, a]:
                n[-2, a], f[-2, a] = catch[-1, a] / caught_share(value, self.m[-2, a], self.pope), value
            else:
                n[-2, a] = value
        for y in reversed(range(self.years)):
            for a in range(self.ages):
                self._back(y, a, catch, n, f)
        for y in range(1, self.years + 1):
            for a in range(1, self.ages):
                self._forward(y, a, catch, n, f)
        f[-1] = f[-2]
        return n, f

    def _assumed_f(self, younger):
        fished = [value for value in younger if value > 0]
        if len(younger) > self.terminal:
            return fished[-1] if fished else 0
        ratio = self.settings.oldest_f_ratio if len(younger) == self.terminal else 1
        return ratio * np.mean(fished[-self.settings.oldest_f_ages :]) if fished else 0

    def _back(self, y, a, catch, n, f):
        def survivors(value, age):
            m = self.m[y, age]
            return catch[y, age] / caught_share(value, m, self.pope) * np.exp(-value - m)

        later = n[y + 1, a + 1] if a + 1 < self.ages else 0
        if later and a < self.oldest:
            f[y, a] = root(lambda value: survivors(value, a) - later) if catch[y, a] else 0
            n[y, a] = later * np.exp(f[y, a] + self.m[y, a])
        elif catch[y, a] and not n[y, a]:
            if later and self.rule == "conserve" and catch[y, a + 1]:
                f[y, a] = root(
                    lambda v: survivors(v, a) + survivors(self._assumed_f([*f[y, :a], v]), a + 1) - later
                )
            else:
                f[y, a] = self._assumed_f(f[y, :a])
            n[y, a] = catch[y, a] / caught_share(f[y, a], self.m[y, a], self.pope) if f[y, a] else 0

    def _forward(self, y, a, catch, n, f):
        plus = a > self.oldest
        alive = (n[y - 1] * np.exp(-f[y - 1] - self.m[y - 1]))[a - 1 : a + plus].sum()
        if alive and (not n[y, a] or (plus and self.rule == "pool")):
            n[y, a] = alive
            if y < self.years and catch[y, a] and not f[y, a]:
                f[y, a] = root(lambda v: alive * caught_share(v, self.m[y, a], self.pope) - catch[y, a])

    def _describe(self, name, age):
        """A series' rows and values, and what one fish in each cell adds to it."""
        index, ages = self.stock.indices[name], self.stock.ages.to_numpy()
        first, last = (age, age) if age >= 0 else index.ages or (0, 999)
        mass = {"numbers": np.ones_like(self.m), "biomass": self.weight, "ssb": self.weight * self.maturity}
        rows = index.values.index.to_numpy() - self.stock.years[0]
        return rows, index.values[age].to_numpy(), mass[index.kind] * ((ages >= first) & (ages <= last))

    def _logs(self, name, age, n, f):
        """ln U, ln P and the taper of a series' observations."""
        rows, values, counted = self.series[name, age]
        (start, end), z = self.stock.indices[name].timing, f + self.m
        spread = -np.expm1((start - end) * z) / ((end - start) * z) if end > start else 1
        seen = (n * np.exp(-start * z) * spread * counted).sum(axis=1)
        seen[-1] *= counted[-1, 0] == 0
        used = (values > 0) & (seen[rows] > 0) & (self.taper[rows] > 0)
        return np.log(values[used]), np.log(seen[rows][used]), self.taper[rows][used]

    def residuals(self, x, links=None):
        """Weighted residuals of the data and of the penalties, the links (given or fitted), and n."""
        n, f = self.stock_at(x)
        data, fitted, count, given = [], [], 0, iter(() if links is None else links)
        for name, age in self.series:
            u, p, taper = self._logs(name, age, n, f)
            power = self.settings.powers.get(name, 1)
            if self.settings.last_power_age is not None and age > self.settings.last_power_age:
                power = 1
            if power == "estimate":
                link = np.polyfit(p, u, 1, w=np.sqrt(taper))[::-1]
            else:
                link = [np.average(u - power * p, weights=taper)]
            link = [next(given, value) for value in link]
            line = link[0] + (link[1] if power == "estimate" else power) * p
            data += list(np.sqrt(taper * self.settings.weights.get(name, 1)) * (u - line))
            fitted, count = fitted + link, count + taper.sum()
        weights = (self.settings.weight_of_catches or 0) * self.taper[np.nonzero(self.corrected)[0]]
        data += list(np.sqrt(weights) * x[self.free.sum() :])
        return np.array(data), self._penalties(f[:-1]), np.array(fitted), count

    def _penalties(self, f):
        log_f = np.ma.log(f)
        rough = np.sqrt(self.settings.regularisation) * np.ma.diff(log_f, axis=0).compressed()
        recent = log_f[-1 - self.settings.selectivity_years : -1].mean(axis=0)
        change = (log_f[-1] - recent)[: self.terminal]
        usual = change[self.seen].mean() if self.seen.any() else change.mean()
        firm = 1e3 * max(self.settings.weights.get(name, 1) for name in self.stock.indices)
        return np.r_[rough, np.sqrt(firm) * (change[~self.seen] - usual).compressed()]

    def vector(self, x, links=None):
        return np.concatenate(self.residuals(x, links)[:2])

    def fit(self, start):
        return least_squares(self.vector, start, method="lm", xtol=1e-13, ftol=1e-13).x

    def covariance(self, x):
        """Of the parameters, then the links."""
        data, _, links, count = self.residuals(x)
        slopes = jacobian(lambda both: self.vector(both[: len(x)], both[len(x) :]), np.r_[x, links])
        freedom = count - len(links) - max(self.seen.sum(), 1)
        return data @ data / freedom * np.linalg.inv(slopes.T @ slopes)


def jacobian(function, x, step=1e-5):
    return np.array([function(x + nudge) - function(x - nudge) for nudge in step * np.eye(len(x))]).T / (
        2 * step
    )
