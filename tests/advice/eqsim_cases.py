"""The stocks on which ICES's EqSim was run, as fits, with its settings under our names."""

import json

import pandas as pd

import simtest

CURVES = {"Ricker": "ricker", "Segreg": "segmented", "Bevholt": "beverton-holt"}


def eqsim_case(folder):
    given = json.loads((folder / "settings.json").read_text())
    table = pd.read_csv(folder / "stock.csv").pivot(index="year", columns="age")
    same = (
        "maturity stock_weight catch_weight landings_weight landed_share f_before_spawning m_before_spawning"
    )
    n, f, m = table["numbers"], table["f"], table["m"]
    stock = simtest.Stock(
        catch=n * f / (f + m) * (1 - (-f - m).apply("exp")),
        natural_mortality=m,
        plus_group=True,
        fbar_ages=tuple(given["fbar_ages"]),
        **{name: table[name] for name in same.split()},
    )
    settings = {
        "curves": [CURVES[name] for name in given["models"]],
        "biology_years": given["biology_years"],
        "selectivity_years": given["selectivity_years"],
        "advice_error": given["fcv"],
        "advice_autocorrelation": given["fphi"],
        "blim": given["blim"],
        "trigger": given["btrigger"],
    }
    grid = {"highest_fbar": given["f_max"], "fbar_count": given["f_count"]}
    return simtest.Accepted(numbers=n, fishing_mortality=f).fit(stock), settings, grid
