"""One future at one target F, in plain NumPy."""

import numpy as np

CURVES = (
    lambda s, a, b: a * s * np.exp(-s / b),
    lambda s, a, b: a * min(s, b),
    lambda s, a, b: a * s / (1 + s / b),
)


def future(life, futures, r, target, trigger):
    """Yield and SSB in every year of replicate `r`."""
    biology, fishery = futures.biology_year[r], futures.selectivity_year[r]
    f = target * life.selectivity[0]
    z = f + life.natural_mortality[0]
    n = life.mean_recruits * np.exp(-np.r_[0, np.cumsum(z)[:-1]])
    if life.plus_group:
        n[-1] /= 1 - np.exp(-z[-1])
    yields, ssb, last_m = [], [], life.natural_mortality[biology[0]]
    for t in range(futures.f_factor.shape[1]):
        m = life.natural_mortality[biology[t]]
        each = life.mature_weight[biology[t]] * np.exp(
            -life.f_before_spawning * f - life.m_before_spawning * last_m
        )
        if t >= life.recruitment_lag:
            parents = ssb[t - life.recruitment_lag] if life.recruitment_lag else n @ each
            n[0] = (
                CURVES[futures.curve[r]](parents, futures.a[r], futures.b[r]) * futures.recruit_factor[r, t]
            )
        ssb.append(n @ each)
        cut = min(1, ssb[t] * futures.ssb_factor[r, t] / trigger) if trigger else 1
        f = target * cut * futures.f_factor[r, t] * life.selectivity[fishery[t]]
        if np.isnan(life.pulse_timing):
            catch = n * f / (f + m) * (1 - np.exp(-f - m))
        else:
            catch = n * np.exp(-life.pulse_timing * m) * (1 - np.exp(-f))
        yields.append(catch @ (life.yield_share[fishery[t + 1]] * life.yield_weight[biology[t + 1]]))
        survivors = n * np.exp(-f - m)
        n, last_m = np.r_[n[0], survivors[:-1]], m
        if life.plus_group:
            n[-1] += survivors[-1]
    return np.array([yields, ssb])
