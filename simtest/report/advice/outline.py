"""What advice comes to: one catch by ICES's whole rule, or none; then the doubts and the notes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from simtest.advice.advice import Advice
from simtest.report.outline import Outline
from simtest.report.tables import Titled, with_labels
from simtest.report.terminal import cell_text

_BESIDE_THE_ANSWER = ("ICES rule", "Fmsy", "1 x status quo", "0 x status quo")


def advice_outline(advice: Advice) -> Outline:
    """A grave doubt leaves out the catch, and the table that would show it."""
    fit, table = advice.fit, None
    if not is_withheld(advice):
        options = options_table(advice)
        table = Titled(
            f"The main options for {advice.year}.", options[options["basis"].isin(_BESIDE_THE_ANSWER)]
        )
    # Those of the advice hold the doubts too, which the outline leaves out of its notes.
    notes = dict.fromkeys([*advice.notes, *_assumed_note(advice), *fit.stock.notes, *fit.notes])
    return Outline(_answer(advice), table, advice.doubts, list(notes))


def advice_details(advice: Advice, full: bool) -> Iterator[Titled]:
    """The tables that the terminal shows if it has room. Those of withheld advice come only with `full`."""
    if full or not is_withheld(advice):
        points = advice.reference_points[["name", "value", "reason"]]
        yield Titled(
            marked(advice, f"Catch options for {advice.year}. {intermediate(advice)}"), options_table(advice)
        )
        yield Titled(marked(advice, "Reference points"), points)
        yield intervals_table(advice)
        yield shares_table(advice)


def intervals_table(advice: Advice) -> Titled:
    """The intervals of the reference points that exist."""
    title = (
        f"{100 * advice.settings.bootstrap.level:g}% intervals, from the starts of the medium-term "
        "projections, each with its year classes resampled. n counts those in which the point exists."
    )
    return Titled(
        marked(advice, title), with_labels(advice.reference_point_intervals.dropna(subset="estimate"))
    )


def shares_table(advice: Advice) -> Titled:
    """How much of the forecast rests on assumed recruits."""
    table = advice.assumed_recruits().reset_index()
    for name in ("catch_share", "ssb_share"):
        table[name] = ["-" if np.isnan(share) else f"{share:z.0%}" for share in table[name]]
    table.columns = ["year", "Fbar", "catch", "SSB", "share of catch", "share of SSB"]
    return Titled(marked(advice, "The shares that come from year classes whose size is assumed."), table)


def _assumed_note(advice: Advice) -> Iterator[str]:
    shares = advice.assumed_recruits()
    catch, ssb = shares.loc[advice.year, "catch_share"], shares.loc[advice.year + 1, "ssb_share"]
    if np.isfinite(catch + ssb) and not is_withheld(advice):
        yield (
            f"Assumed recruits make up {catch:z.0%} of the catch in {advice.year}, and {ssb:z.0%} of SSB in "
            f"{advice.year + 1}."
        )


def is_withheld(advice: Advice) -> bool:
    """Whether a doubt is grave."""
    return any(doubt.grave for doubt in advice.doubts)


def marked(advice: Advice, caption: str) -> str:
    """A table's or a figure's caption, with a warning if the advice is withheld."""
    return "GRAVELY DOUBTED: not for advice. " * is_withheld(advice) + caption


def _answer(advice: Advice) -> str:
    if is_withheld(advice):
        return (
            f"There is no advice for {advice.year}, since this {advice.fit.estimator.method} assessment is "
            "gravely doubted and may be several times off. Settle the doubts, and run it again."
        )
    fishing, biomass = _status(advice, "fbar", ("Fmsy",)), _status(advice, "ssb", ("Blim", "Btrigger"))
    return f"{_headline(advice)} In {advice.year - 2}, Fbar was {fishing}, and SSB was {biomass}."


def _headline(advice: Advice) -> str:
    if advice.rule is None:
        return "The stock has no reference F to aim at, so choose from the catch options."
    row, after = advice.catch_options.iloc[0], advice.year + 1
    if advice.clause == "closure":
        return f"The ICES rule gives no catch in {advice.year}: even then, SSB in {after} stays below Blim."
    target = f"{advice.target} ({advice.reference_point(str(advice.target)):.3g})"
    why = {
        "target": f"that is {target}",
        "trigger": f"that is {target}, cut because SSB is below Btrigger",
        "blim": f"that leaves SSB in {after} at Blim, as {target} would not",
    }[str(advice.clause)]
    landed = f" (landings {cell_text(row['landings'])})" if "landings" in row else ""
    return (
        f"The ICES rule gives a catch of {cell_text(row['catch'])}{landed} in {advice.year}, at an Fbar of "
        f"{row['fbar']:.3g}: {why}."
    )


def _status(advice: Advice, quantity: str, names: tuple[str, ...]) -> str:
    """The last year's value, and on which side of each reference point it lies."""
    value = advice.fit.summary[quantity].iloc[-1]
    sides = []
    for name in names:
        if np.isfinite(point := advice.reference_point(name)):
            side = "at" if np.isclose(value, point) else "above" if value > point else "below"
            sides.append(f"{side} {name} ({cell_text(point)})")
    return f"{cell_text(value)}, {' and '.join(sides)}" if sides else cell_text(value)


def intermediate(advice: Advice) -> str:
    """What is assumed of the year before the advice."""
    settings, year = advice.settings, advice.intermediate_year.map(cell_text)
    fixed = "the last year's Fbar" if settings.intermediate_fbar is None else "the given Fbar"
    fixed = fixed if settings.intermediate_catch is None else "the given catch"
    return (
        f"{year.name} is fixed by {fixed}: Fbar {year['fbar']}, catch {year['catch']}, SSB {year['ssb']}. "
        f"{advice.recruits_note}"
    )


def options_table(advice: Advice) -> pd.DataFrame:
    """The catch options, for reading."""
    table = advice.catch_options.drop(columns="f_multiplier")
    for change in ("catch_change", "ssb_change"):
        table[change] = ["-" if np.isnan(value) else f"{value:+z.0%}" for value in table[change]]
    headings = [
        "basis",
        "Fbar",
        "catch",
        f"SSB {advice.year}",
        f"SSB {advice.year + 1}",
        "catch change",
        "SSB change",
    ]
    split = [name for name in ("landings", "discards") if name in table]
    return table.set_axis(headings + split, axis=1)[headings[:3] + split + headings[3:]]
