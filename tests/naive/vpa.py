"""An untuned VPA one cell at a time, with root finding. Its catches must all be above zero."""

import numpy as np

from tests.naive.adapt import caught_share, root


def survivors_of(catch, f, m, pope):
    return catch / caught_share(f, m, pope) * np.exp(-f - m)


def step_back(survivors, catch, m, pope):
    """N and F. As in FLXSA, Pope's step from no survivors has F = 0."""
    if pope:
        n = survivors * np.exp(m) + catch * np.exp(m / 2)
        return n, np.log(n / survivors) - m if catch and survivors else 0.0
    f = root(lambda f: survivors_of(catch, f, m, False) - survivors) if catch else 0.0
    return survivors * np.exp(f + m), f


def plain_vpa(settings, stock):
    """N and F, with terminal F iterated to the mean of the years before."""
    terminal = np.full(len(stock.ages) - 1 - stock.plus_group, 0.3)
    for _ in range(2000):
        n, f = run_back(settings, stock, terminal)
        terminal, before = f[-1 - settings.terminal_f_years : -1, : len(terminal)].mean(axis=0), terminal
        if np.allclose(terminal, before, rtol=1e-11, atol=0):
            return n, f
    raise AssertionError("terminal F did not settle")


def run_back(settings, stock, terminal):
    catch, m = stock.catch.to_numpy(), stock.natural_mortality.to_numpy()
    pope, rule = settings.catch_equation == "pope", stock.plus_group and settings.plus_group_rule
    oldest, last = len(terminal), len(catch) - 1
    shape = np.array([1, settings.plus_f_ratio or 1])[: 1 + stock.plus_group]
    n, f = np.zeros((2, *catch.shape))
    f[last, :oldest] = terminal
    for y in range(last, -1, -1):
        if y < last:
            for a in range(oldest):
                f[y, a] = step_back(n[y + 1, a + 1], catch[y, a], m[y, a], pope)[1]
        level = settings.oldest_f_ratio * f[y, :oldest][-settings.oldest_f_ages :].mean()
        if rule == "conserve" and y < last:
            level = root(
                lambda f, y=y: (
                    survivors_of(catch[y, oldest:], f * shape, m[y, oldest:], pope).sum() - n[y + 1, -1]
                )
            )
        f[y, oldest:] = level * shape
        n[y] = catch[y] / caught_share(f[y], m[y], pope)
    if rule == "pool":
        for y in range(last):
            n[y + 1, -1] = np.sum(n[y, oldest:] * np.exp(-f[y, oldest:] - m[y, oldest:]))
    return n, f
