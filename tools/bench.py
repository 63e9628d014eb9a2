"""Time what a user waits for, and write results/speed/README.md: `python -m tools.bench`, on an idle machine.

The other benchmarks are for maintainers: `pytest tests/benchmarks --benchmark-only -s`.
"""

import json
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import TypedDict

import pandas as pd
from llvmlite import binding

from tools.markdown import markdown_table

ROOT = Path(__file__).resolve().parents[1]
_ISVPA = "test_isvpa.py::test_isvpa_beside_the_plain_algorithm"
_STUDY = "test_study.py::test_a_whole_study"
_OTHERS = "test_fleets_and_predators.py::"
_PLAIN, _MEDIAN = "the papers' algorithm in plain Numba", "that algorithm's median fit"
_FLXSA, _FRASYR = "FLXSA's compiled routine", "frasyr with TMB"
# By benchmark: what it times, and the peer if its ratio is to one. Together they take about four minutes.
ROWS = {
    f"{_ISVPA}[0.2-100]": ("An ISVPA fit, M given", _PLAIN),
    f"{_STUDY}[given]": ("The same in a study", _PLAIN),
    f"{_ISVPA}[None-200]": ("An ISVPA fit, M estimated", _MEDIAN),
    f"{_STUDY}[constant]": ("The same in a study", _MEDIAN),
    "test_xsa.py::test_xsa_beside_flxsa": ("An XSA fit", _FLXSA),
    f"{_STUDY}[xsa]": ("The same in a study", _FLXSA),
    "test_adapt.py::test_adapt_beside_frasyr": ("An ADAPT fit", _FRASYR),
    f"{_STUDY}[adapt]": ("The same in a study", _FRASYR),
    "test_xsa.py::test_separable_vpa_beside_flassess": ("A separable VPA fit", "FLAssess"),
    "test_catch_at_age.py::test_catch_at_age_on_north_sea_cod": ("A catch-at-age fit to North Sea cod", ""),
    "test_state_space.py::test_a_fit_in_a_study": (
        "A state-space fit to North Sea cod",
        "SAM at its leanest",
    ),
    f"{_OTHERS}test_five_fleet_links": ("Five fleet links and their test", "plain SciPy"),
    f"{_OTHERS}test_multispecies_vpa_from_given_terminal_f": ("A multispecies VPA", "plain NumPy"),
    "test_samples.py::test_inverse_key": ("A year's ages from lengths, by an inverse key", ""),
    "test_samples.py::test_catch_rates[normal]": ("Standardising 1,800 catch rates", "plain NumPy"),
    "test_study.py::test_a_study_on_two_cores": ("A study of 40,000 ISVPA fits on two cores", "one core"),
    "test_models.py::test_the_cod_cross_test[plain]": ("A cross-test of North Sea cod: 35,000 fits", ""),
    "test_start_up.py::test_a_small_study": ("`simtest run` of 100 ISVPA fits, with the report", ""),
    "test_start_up.py::test_first_use[demo]": ("The demo on first use, on two cores", ""),
    "test_start_up.py::test_first_use[crosstest]": ("The README's cross-test on first use, on two cores", ""),
}


class Figures(TypedDict, total=False):
    """What a benchmark records."""

    seconds: float
    ratio: float | None  # the rival's time over ours
    yardsticks: float
    over_imports: float  # seconds more than importing pandas, Numba and Matplotlib


def run_benchmarks() -> tuple[dict[str, Figures], str]:
    """The figures of each row that could be run, and the CPU's name."""
    subprocess.run([sys.executable, "-m", "simtest", "compile"], check=True)
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "benchmarks.json")
        chosen = [f"tests/benchmarks/{name}" for name in ROWS]
        options = ["-q", "--benchmark-only", f"--benchmark-json={file}"]
        subprocess.run([sys.executable, "-m", "pytest", *options, *chosen], cwd=ROOT, check=False)
        record = json.loads(file.read_text("utf-8"))
    figures = {one["fullname"].rpartition("/")[2]: one["extra_info"] for one in record["benchmarks"]}
    return figures, record["machine_info"]["cpu"].get("brand_raw", platform.machine())


def page(figures: dict[str, Figures], machine: str) -> str:
    """The table, without the rows whose benchmarks failed or were skipped."""
    rows = [
        (task, _cost(found), f"{_rounded(ratio)} times as fast as {peer}" if peer and ratio else "")
        for name, (task, peer) in ROWS.items()
        if (found := figures.get(name))
        for ratio in [found.get("ratio")]
    ]
    table = markdown_table(pd.DataFrame(rows, columns=["Task", "Time", "Beside a peer"]))
    return (
        f"# Speed\n\nMade by `make bench` on {machine}.\n"
        "Times are for one core unless a row says otherwise, and that of a fit is within a batch.\n"
        f"[The manual](../../docs/speed.md) gives the method.\n\n{table}\n"
    )


def _cost(figures: Figures) -> str:
    seconds = figures["seconds"]
    scale, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    cost = f"{_rounded(seconds * scale)} {unit}"
    if "yardsticks" in figures:
        return f"{cost}, or {_rounded(figures['yardsticks'])} yardsticks"
    if "over_imports" in figures:
        return f"{cost}: {figures['over_imports']:.1f} s more than importing pandas, Numba and Matplotlib"
    return cost


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def main() -> None:
    """Measure this machine, and write the page."""
    figures, cpu = run_benchmarks()
    features = binding.get_host_cpu_features()
    vectors = "AVX-512" if features.get("avx512f") else "AVX2" if features.get("avx2") else "no AVX2"
    machine = f"{cpu} ({binding.get_host_cpu_name()}; {vectors}), {os.cpu_count()} cores"
    text = page(figures, f"{machine}, Python {platform.python_version()}")
    (ROOT / "results/speed").mkdir(parents=True, exist_ok=True)
    (ROOT / "results/speed/README.md").write_text(text, encoding="utf-8")
    if missing := [name for name in ROWS if not figures.get(name)]:
        print(f"Left out, since they failed or were skipped: {', '.join(missing)}")


if __name__ == "__main__":
    main()
