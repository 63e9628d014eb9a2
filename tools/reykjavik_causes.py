"""Why ISVPA cannot find M on the analogues of DS5 and DS6: `python -m tools.reykjavik_causes`.

It takes all noise from an analogue, and then each of three features that break ISVPA's assumptions.
"""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import simtest
from operating_models import AgeStructured, Reykjavik
from simtest.data.batch import Floats
from simtest.numerics.streams import Streams
from tools.markdown import markdown_table

FILE = Path(__file__).resolve().parents[1] / "results" / "reykjavik" / "causes.md"
FEATURES = ("not separable", "falls at the last age", "continuous")


def without_noise(dataset: str) -> Reykjavik:
    """The analogue with no error in F or in the catch, and with constant recruitment."""
    model = Reykjavik(dataset=dataset)
    exact = {name: one.replace(process_noise=0, catch_noise=0) for name, one in model.fleets.items()}
    return model.replace(fleets=exact, recruitment=model.recruitment.replace(sd=0))


def estimated_m(dataset: str, not_separable: bool, falls: bool, continuous: bool) -> float:
    """ISVPA's M from exact catches, when the fleets' summed F keeps only some of the features."""
    model = without_noise(dataset)
    f = model.simulate(Streams(1)).truth.fishing_mortality[0]
    table: Floats = f.copy() if continuous else -np.expm1(-f)  # a pulse fishery is given its share caught
    if not falls:
        table[:, -1] = table[:, -2]
    if not not_separable:
        table = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    world = AgeStructured(
        **{
            name: getattr(model, name) for name in ("years", "ages", "first_age", "plus_group", "recruitment")
        },
        fishing="continuous" if continuous else "pulse",
        fleets={"all": {"effort": 1.0, "selectivity": table.tolist()}},
        catch_noise=0,
    )
    stock = world.simulate(Streams(1)).stocks.stock()
    return simtest.ISVPA(natural_mortality="constant").fit(stock).parameters["natural_mortality"]


def main() -> None:
    """Write the table."""
    rows = [
        dict(zip(FEATURES, ("yes" if one else "no" for one in kept), strict=True))
        | {f"M on {name}": f"{estimated_m(name, *kept):.3f}" for name in ("DS5", "DS6")}
        for kept in product((True, False), repeat=len(FEATURES))
    ]
    FILE.write_text(
        "# ISVPA's M on the analogues with no noise\n\n"
        "The true M is 0.2, and the search runs from 0.001 to 0.8. Each row says which features the fleets' "
        "summed F keeps.\nMade by `python -m tools.reykjavik_causes`.\n\n"
        f"{markdown_table(pd.DataFrame(rows))}\n",
        encoding="utf-8",
    )


if __name__ == "__main__":
    main()
