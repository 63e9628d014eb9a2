"""The population models and objectives that the tests go through."""

POPULATIONS = {
    "separable": {},
    "survivors": {"cohorts": "survivors", "catch_equation": "pope"},
    "last catches": {"cohorts": "catch", "plus_group_rule": "catch"},
    "ica": {"separable_years": 6},
    "ica by ratio": {"separable_years": 6, "oldest_f_rule": "ratio", "plus_group_rule": "catch"},
    "vpa": {"population": "vpa", "oldest_f_ages": 2},
    "vpa by trend": {"population": "vpa", "oldest_f_rule": "trend", "catch_equation": "pope"},
    "adapt": {"population": "vpa", "cohorts": "catch", "plus_group_rule": "conserve"},
    "isvpa catch": {"population": "isvpa", "catch_equation": "pope"},
    "isvpa effort": {"population": "isvpa", "isvpa_version": "effort", "plus_group_rule": "catch"},
}
SAMPLED = {"composition": "multinomial", "sample_size": 100, "sigma": 0.1}
SMOOTH = {
    **{loss: {"loss": loss} for loss in ("sse", "gamma", "gamma-deviance", "poisson", "huber", "cauchy")},
    "known shape": {"loss": "gamma", "index": {"shape": 9}},
    "square root": {"loss": "power", "index": {"exponent": 0.5}},
    "offset": {"index": {"offset": 0.5, "weight": 0.3}},
    "multinomial": {"index": SAMPLED | {"total": "weight"}},
    "arcsine": {"index": SAMPLED | {"composition": "arcsine"}},
    "logit": {"index": {"composition": "logit"}},
    "power link": {"index": {"power": True}},
}
RANKED = {loss: {"loss": loss} for loss in ("mdn", "amd", "trimmed")}
OBJECTIVES = SMOOTH | RANKED
