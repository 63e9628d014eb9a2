"""The names of the columns in a study's store and in its tables. Users hold both, so none may change."""

# The store has a row for each replicate. Its other columns are the records of the truth, of each fit and of
# each closed loop, named PREFIX.COLUMN. The yearly summaries go by `simtest.dynamics.summary.QUANTITIES`.
REPLICATE = "replicate"
TRUTH = "truth"


def fit_prefix(position: int) -> str:
    """Of the record of an estimator, by its position in the study."""
    return f"fit{position}"


def loop_prefix(position: int) -> str:
    """Of the record of a procedure, whose columns are those of `simtest.mse.loop.run_loop`."""
    return f"loop{position}"


# In the truth's record and in a fit's
LAST_NUMBERS = "last_numbers"  # N at age in the last year
NATURAL_MORTALITY = "natural_mortality"  # the mean over ages, of all years and of the last
ERROR_BINS = "bins"  # years in each band of error, by age: of a fit's N, or of the observed catch
WHOLE_TABLES = ("numbers", "fishing_mortality")  # years by ages, with `store_tables`

# In a fit's record alone
STATUS, REASON, OBJECTIVE, ITERATIONS = ENDING = ("status", "reason", "objective", "iterations")
NUMBERS_ERROR = "numbers_error"  # over all cells: three moments of the error, then two medians
CATCH_ERROR = "catch_error"  # the same of a catch at age that was made from lengths
INDEX_RATIO = "index_ratio"  # by year, a standardised index over the truth, with a geometric mean of 1
PARAMETER = "parameter"  # the prefix of each estimated parameter
DOUBT = "doubt"  # the prefix of each kind of doubt
LOWER, UPPER, RHO = "lower", "upper", "rho"  # the prefixes of a summary's interval and of its Mohn's rho

# The tables. All but `effects` begin with SCENARIO. `n` is the number of replicates that a row rests on.
SCENARIO = "scenario"
POINTS = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}  # percentiles over replicates
THREE_POINTS = ("p05", "p50", "p95")
SINGLES = ("first", "second", "third")  # the values of those replicates
_MEASURE = ("measure", "value", "mcse", "n")
TABLE_COLUMNS = {
    "performance": ("estimator", "quantity", "period", *_MEASURE),
    "effects": (
        "grid",
        "factor",
        "level",
        "estimator",
        "quantity",
        "period",
        "measure",
        "value",
        "effect",
        "mcse",
        "n",
    ),
    "differences": ("estimator", "versus", "quantity", "period", *_MEASURE),
    "status": ("estimator", STATUS, REASON, "n"),
    "doubts": ("estimator", "fits", "kind", "doubted", "grave", "n"),
    "discrepancy": (
        *("estimator", "quantity", "age", "bin_low", "bin_high"),
        *("percent", "mcse", "n", *THREE_POINTS),
    ),
    "natural_mortality": ("estimator", *THREE_POINTS, *(f"{point}_mcse" for point in THREE_POINTS), "n"),
    "spread": ("estimator", "quantity", "year", *POINTS, "n"),
    "timings": ("estimator", "seconds_per_fit", "n"),
    "examples": ("estimator", "series", "x", "value"),
    # `kind` is "history" for a true quantity, or "catch" or "index" for data; `first` is the first replicate
    "profiles": ("kind", "quantity", "year", *THREE_POINTS, "first", "real"),
    "management": ("procedure", *_MEASURE),
    "assessment_error": ("procedure", *_MEASURE),
    "trajectories": ("procedure", "quantity", "year", *POINTS, "n", *SINGLES),
}
