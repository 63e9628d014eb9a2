"""Pages as a real browser shows them. Only local files are opened."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

import simtest
from tests.diagnostics.toy import fished_stock

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(BROWSER is None, reason="needs chromium on PATH")
FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--allow-file-access-from-files",  # so that the probe can look inside its frame
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
)
# The pages allow no script, so another page holds them in a frame and reports what the browser made of them.
PROBE = """<!doctype html><meta charset="utf-8"><pre id="seen"></pre><script>
function look(frame) {
  const page = frame.contentDocument, all = (selector) => [...page.querySelectorAll(selector)];
  document.getElementById("seen").textContent = JSON.stringify({
    headings: all("h2").map((one) => one.textContent),
    text: page.body.innerText,
    images: all("img").map((one) => ({width: one.naturalWidth, alt: one.alt})),
    active: all("script, iframe, object, embed, link").length,
    outside: all("[src]").filter((one) => !one.src.startsWith("data:")).length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  });
}
</script><iframe src="report.html" width="700" height="800" onload="look(this)"></iframe>"""
NAME = "<script>alert(1)</script>"


def seen_in_browser(folder):
    (folder / "probe.html").write_text(PROBE)
    command = [BROWSER, *FLAGS, f"--user-data-dir={folder / 'browser'}", "--dump-dom"]
    dom = subprocess.run(
        [*command, (folder / "probe.html").as_uri()], capture_output=True, timeout=120, check=True
    )
    seen = json.loads(
        html.unescape(re.search(r'<pre id="seen">(.*?)</pre>', dom.stdout.decode(), re.DOTALL)[1])
    )
    assert (seen["active"], seen["outside"], seen["overflow"]) == (0, 0, 0)
    assert all(image["width"] > 200 and image["alt"] for image in seen["images"])
    assert NAME in seen["text"]
    return seen


def test_the_page_of_a_fit(cli, tmp_path):
    files = simtest.write_stock(
        fished_stock(years=12, ages=5, names=[NAME, "a\x1b[31mb"]), tmp_path / "stock"
    )
    assert cli("fit", files, "--method", "adapt", "--diagnostics", "--out", tmp_path)[0] == 0
    seen = seen_in_browser(tmp_path)
    assert seen["headings"] == [
        "Stock summary",
        "Residuals",
        "Year classes",
        "Uncertainty",
        "Retrospective",
        "Profile",
        "Influence",
        "Scattered starts",
        "Tables",
        "Notes",
    ]
    assert len(seen["images"]) == len(list(tmp_path.glob("figure-*.svg"))) == 14


def test_the_page_of_a_study(tmp_path):
    study = simtest.Study(
        scenarios={NAME: {"model": "age-structured", "years": 12, "ages": 5}},
        estimators={"$x^$": {"method": "xsa", "retrospective": 2, "intervals": {"refits": 10}}},
        replicates=16,
    )
    study.run(tmp_path / "study", jobs=1).report()
    seen = seen_in_browser(tmp_path / "study")
    assert "$x^$" in seen["text"]
    assert len(seen["images"]) >= 3
