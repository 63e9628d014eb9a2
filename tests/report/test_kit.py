"""What every report shares: its order, its length, and its files."""

from xml.etree import ElementTree

import pandas as pd
import pytest

from simtest import InputError
from simtest.estimators.doubts.doubt import Doubt
from simtest.report import exports
from simtest.report.figures import colour, panels, render, styled
from simtest.report.names import BIOMASS, FigureOptions
from simtest.report.outline import Outline
from simtest.report.page import Page
from simtest.report.screen import print_report
from simtest.report.tables import Titled

OUTLINE = Outline(
    "The answer.",
    Titled("Small table", pd.DataFrame({"a": [1.5]})),
    ["Slight.", Doubt("kind", "Serious.", "Try this.", grave=True), "Slight."],
    ["Remark.", "Serious.", "Remark.", "Remark."],
)
DETAIL = Titled("Long table", pd.DataFrame({"year": range(1901, 2001)}))


def words_in(svg):
    return {text.strip() for text in ElementTree.fromstring(svg).itertext()}


def test_the_terminal_and_the_page_go_from_the_answer_to_the_notes(capsys):
    print_report(OUTLINE, [DETAIL], full=True)
    page = Page("Title", OUTLINE)
    page.table(DETAIL.table, DETAIL.title)
    order = [
        "The answer.",
        "Small table",
        "Serious. Try",
        "Slight. (2 times)",
        "Long table",
        "Remark. (3 times)",
    ]
    for text in (capsys.readouterr().out, page.html()):
        assert sorted(order, key=text.index) == order
        assert [text.count(word) for word in ("Serious", "Slight", "Remark", "Grave doubt")] == [1] * 4


def test_a_screenful_keeps_every_doubt_and_says_what_it_leaves_out(capsys):
    notes = [f"{letter * length}." for letter in "abcdef" for length in range(1, 11)]
    notes = [*(f"Index 'fleet {k}' has {k} zeros." for k in range(7)), *notes]
    outline = OUTLINE._replace(notes=notes)
    print_report(outline, [DETAIL], closing="Done.")
    printed = capsys.readouterr().out
    assert len(printed.splitlines()) <= 45
    assert all(text in printed for text in ("Serious", "Slight", "0 zeros. (And 6 like it", "Done."))
    assert f"Add --full for 1 more table and {61 - printed.count('Note: ')} more notes." in printed
    print_report(outline, [DETAIL], full=True)
    printed = capsys.readouterr().out
    assert all(text in printed for text in (*notes, "2000"))
    assert "--full" not in printed


@pytest.mark.parametrize(
    ("values", "tick"),
    [([0, 3e6], "1.5 million"), ([0, 4e5], "200,000"), ([1990, 2020], "2000"), ([0, 2e-6], "1e-06")],
)
def test_each_tick_reads_by_itself(values, tick):
    with styled():
        figure, (plot,) = panels(1, size=(5, 5))
        plot.plot(values)
    assert tick in words_in(render(figure, "svg"))
    assert not plot.yaxis.get_offset_text().get_text()


def test_figures_are_saved_with_the_user_s_units_and_the_same_bytes_each_time():
    def files():
        with styled():
            figure, (plot,) = panels(1)
            plot.set_ylabel(f"SSB ({BIOMASS})")
        page = Page("Title", OUTLINE)
        page.figure("ssb", figure, "A caption.")
        return page.files(FigureOptions.of("PDF", "thousands, t"))

    first = files()
    assert set(first) == {"report.html", "figure-ssb.svg", "figure-ssb.pdf", "tables.md", "tables.tex"}
    assert "SSB (t)" in words_in(first["figure-ssb.svg"])
    assert first["figure-ssb.pdf"].startswith(b"%PDF")
    assert files() == first


@pytest.mark.parametrize(("figures", "units"), [("jpg", None), ("svg", "tonnes"), ("svg", ",t")])
def test_wrong_choices_about_figures_are_refused(figures, units):
    with pytest.raises(InputError, match=r"unknown format|such as thousands,tonnes"):
        FigureOptions.of(figures, units)


def test_names_stay_text_in_markdown_and_latex():
    names = ["a|b\nc", "<b>_x_ y_z", r"[1] \input{x} 5% & $"]
    tables = [Titled("# 1", pd.DataFrame({"name": names, "n": [1.0, None, 2e4]}))]
    assert exports.markdown(tables).splitlines() == [
        *(r"\# 1", "", "| name | n |", "| --- | --- |"),
        *(r"| a\|b c | 1 |", r"| \<b>\_x\_ y_z | - |", r"| \[1\] \\input{x} 5% & \$ | 20,000 |"),
    ]
    assert exports.latex(tables).splitlines()[2:10] == [
        *(r"\caption{\# 1}", r"\begin{tabular}{lr}", r"\hline", r"name & n \\", r"\hline"),
        r"a\textbar{}b c & 1 \\",
        r"\textless{}b\textgreater{}\_x\_ y\_z & - \\",
        r"{[}1{]} \textbackslash{}input\{x\} 5\% \& \$ & 20,000 \\",
    ]


def test_a_flag_and_its_value_stay_on_one_line_and_other_text_stays_text():
    html = Page("Title", Outline("Pool <b> with --last-age 8.", notes=["Set it (--assume blim=SSB)."])).html()
    assert html.startswith("<!doctype html>")
    assert 'Pool &lt;b&gt; with <span class="flag">--last-age 8</span>.' in html
    assert '(<span class="flag">--assume blim=SSB</span>)' in html


def test_no_two_lines_share_a_colour():
    assert len({colour(position).lower() for position in range(120)}) == 120
