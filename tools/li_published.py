"""Our methods on the 100 replicates of Li et al. (2021), beside the results of their four programs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from operating_models import Files
from simtest.data.batch import Floats, StockBatch
from simtest.dynamics.summary import summarise_truth
from simtest.estimators.registry import make_estimator
from simtest.files.tables import csv_text
from simtest.numerics.streams import Streams
from simtest.performance.errors import PERIODS
from simtest.performance.quantiles import Quantile
from simtest.study.study import read_toml
from tools.shared_data import ROOT, SHARED, is_there

FOLDER = SHARED / "published" / "li-2021"
OUT = ROOT / "results" / "li-2021" / "published-replicates.csv"
QUANTITIES = ("ssb", "recruits")
COLUMNS = ("estimator", "fitted_by", "converged", "quantity", "period", "measure", "value", "mcse", "n")

Estimates = tuple[tuple[str, str, int | None], dict[str, Floats]]  # the first three columns, and the values


def _ours(stocks: StockBatch) -> Iterator[Estimates]:
    for name, table in read_toml(ROOT / "experiments" / "li-2021.toml")["estimators"].items():
        estimator = make_estimator(table)
        estimator.check(stocks)
        fits = estimator.fit_batch(stocks)
        counted = {
            key: np.where(fits.counted[:, None], one, np.nan) for key, one in fits.summary(stocks).items()
        }
        yield (name, "simtest", int(fits.has_status("converged").sum())), counted


def _theirs() -> Iterator[Estimates]:
    for program, rows in pd.read_csv(FOLDER / "estimates.csv.gz").groupby("program"):
        table = rows.pivot(index="replicate", columns="year")
        yield (str(program), "Li et al.", None), {name: table[name].to_numpy() for name in QUANTITIES}


def _measures(errors: Floats) -> Iterator[tuple]:
    for period, years in PERIODS.items():
        for measure, values in (("median_bias", errors), ("mare", np.abs(errors))):
            median = Quantile(keep_all=True)
            median.add(values[:, years])
            yield period, measure, *median.result()


def main() -> None:
    """Write the table."""
    if not is_there(FOLDER, OUT):
        return
    model = Files(path=FOLDER)
    truth, stocks = model.simulate(Streams(1, 0, model.available_replicates()))
    true = summarise_truth(truth)
    rows = [
        (*labels, quantity, *row)
        for labels, estimates in (*_ours(stocks), *_theirs())
        for quantity in QUANTITIES
        for row in _measures(estimates[quantity] / true[quantity] - 1)
    ]
    OUT.parent.mkdir(exist_ok=True)
    table = pd.DataFrame(rows, columns=COLUMNS).astype({"converged": "Int64"}).round(4)
    OUT.write_bytes(csv_text(table).encode())


if __name__ == "__main__":
    main()
