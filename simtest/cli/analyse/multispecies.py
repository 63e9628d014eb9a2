"""`simtest analyse multispecies`."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from simtest.cli.analyse.shared import deliver
from simtest.cli.options import Full, Out, Set, parse_range, parse_settings
from simtest.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from simtest.estimators.multispecies.estimator import MultispeciesFit


def command(
    stocks: Annotated[
        list[str],
        typer.Argument(metavar="NAME=STOCK...", help="Each species' name and files, with M1 as its M."),
    ],
    *,
    stomachs: Annotated[
        Path,
        typer.Option(
            metavar="FILE", help="Records of year, predator, predator_age, prey, prey_age and share."
        ),
    ],
    rations: Annotated[Path, typer.Option(metavar="FILE", help="Records of species, age and yearly ration.")],
    out: Out,
    years: Annotated[str | None, typer.Option(metavar="FIRST-LAST", help="The catch years to use.")] = None,
    settings: Set = None,
    full: Full = False,
) -> None:
    """Assess species that eat one another, by multispecies VPA.

    For its settings, see `simtest list multispecies-vpa`.
    """
    from simtest.data.source import StockSource
    from simtest.estimators.multispecies.estimator import MultispeciesVPA
    from simtest.files.output import Output

    estimator, species = MultispeciesVPA(**parse_settings(settings)), {}
    for given in stocks:
        name, equals, path = (part.strip() for part in given.partition("="))
        if not (name and equals and path) or name in species:
            raise InputError(
                f"{given}: give each stock as NAME=STOCK, with a name of its own, such as cod=cod/."
            )
        species[name] = StockSource(path=Path(path), years=parse_range(years, "--years")).read()
    Output(out, "multispecies").check(["last_year.csv", "by_year.csv", "by_age.csv", "suitability.csv"])
    found = estimator.fit(species, stomachs, rations)
    if found.status == "failed":
        raise InputError(f"there is no estimate: {found.reason}.")
    doubts, notes = [], defaultdict(list)
    for name, fit in found.fits.items():
        doubts += [replace(doubt, problem=f"{name}: {doubt.problem}") for doubt in fit.doubts]
        for note in (*fit.stock.notes, *fit.notes):
            notes[note].append(name)
    said = [*found.notes, *(f"{', '.join(names)}: {note}" for note, names in notes.items())]
    answer = f"{estimator.method}: {found.status} ({found.reason})."
    deliver(out, "multispecies", _tables(found), said, answer, full, doubts)


def _tables(found: "MultispeciesFit") -> dict[str, "pd.DataFrame"]:
    import pandas as pd

    summaries, cells = {}, {}
    for name, fit in found.fits.items():
        m2 = found.predation[name]
        summaries[name] = fit.summary.assign(recruits_m2=m2.iloc[:, 0])
        tables = {"n": fit.numbers, "f": fit.fishing_mortality, "m": fit.natural_mortality, "m2": m2}
        cells[name] = pd.DataFrame(
            {key: table.unstack().swaplevel().sort_index() for key, table in tables.items()}
        )
    summary = pd.concat(summaries, names=["species"]).reset_index()
    suitability = found.suitability.T.melt(ignore_index=False, value_name="suitability").reset_index()
    return {
        "last_year.csv": summary[summary["year"] == summary["year"].max()],
        "by_year.csv": summary,
        "by_age.csv": pd.concat(cells, names=["species"]).reset_index(),
        "suitability.csv": suitability[["predator", "predator_age", "prey", "prey_age", "suitability"]],
    }
