"""`simtest simulate`."""

from typing import Annotated

import typer

from simtest.cli.options import Out, Seed, Set, parse_settings


def command(
    model: Annotated[str, typer.Argument(help="The operating model: see `simtest list`.")],
    *,
    out: Out,
    settings: Set = None,
    seed: Seed = 1,
    replicate: Annotated[
        int, typer.Option(metavar="R", min=0, help="Which replicate, counted from 0 as in a study.")
    ] = 0,
) -> None:
    """Write one replicate of a model as Lowestoft files, with its truth."""
    import pandas as pd

    from simtest.data.batch import as_frame
    from simtest.data.community import CommunityBatch
    from simtest.data.write import STOCK, stock_files
    from simtest.dynamics.summary import summarise_truth
    from simtest.errors import spans
    from simtest.files.output import Content, Output
    from simtest.numerics.streams import Streams
    from simtest.report.outline import Outline
    from simtest.report.screen import print_report
    from simtest.report.truth import truth_sentence
    from simtest.samples.batch import SampledBatch
    from simtest.simulation.model import make_model

    chosen = make_model(parse_settings(settings) | {"model": model})
    truth, stocks = chosen.simulate(Streams(seed, replicate))
    stock = stocks.stock().replace(name=f"{model}, seed {seed}, replicate {replicate}")
    by_age = {"n": truth.numbers, "f": truth.fishing_mortality, "catch": truth.catch}
    tables = {name: as_frame(values[0], truth.years, truth.ages) for name, values in by_age.items()}
    by_year = {name: values[0] for name, values in summarise_truth(truth).items()}
    tables["summary"] = pd.DataFrame(by_year, index=tables["n"].index)
    true_files: dict[str, Content] = {
        f"true_{name}.csv": table.reset_index() for name, table in tables.items()
    }
    samples = stocks.sample_tables() if isinstance(stocks, SampledBatch) else {}
    true_files |= {f"samples/{name}.csv": table for name, table in samples.items()}
    if isinstance(stocks, CommunityBatch):
        species, stomachs, rations = stocks.community.tables()
        true_files |= {"community/stomachs.csv": stomachs, "community/rations.csv": rations}
        for number, (name, one) in enumerate(species.items(), 1):
            folder = name if name.isascii() and name.isalpha() else number  # a name must not become a path
            true_files |= {f"community/{folder}/{file}": text for file, text in stock_files(one).items()}
    true_output = Output(out, "truth")
    true_output.check(true_files)
    Output(out, STOCK).replace(stock_files(stock))
    true_output.replace(true_files)
    extent = f"years {spans(stock.years)} and ages {spans(stock.ages)}{'+' * stock.plus_group}"
    answer = f"{truth_sentence(truth)} The stock has {extent}."
    closing = f"Wrote the data to {out / 'index.txt'}, and the truth beside it in true_*.csv."
    closing += " The samples are in samples/." * bool(samples)
    closing += " The data on all the species are in community/." * isinstance(stocks, CommunityBatch)
    print_report(Outline(answer, notes=chosen.caveats()), full=True, closing=closing)
