"""Run the benchmarks and write results/speed/README.md: `python -m tools.bench`, on an idle machine."""

import json
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
from llvmlite import binding

from tools.markdown import markdown_table

ROOT = Path(__file__).resolve().parents[1]
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
# Whole runs and compilation are not repeated for AVX2.
KERNELS_ONLY = ("--ignore=tests/benchmarks/test_study.py", "--ignore=tests/benchmarks/test_start_up.py")


def run_benchmarks(*arguments: str, **environment: str) -> dict[str, Any]:
    """pytest-benchmark's record of one run."""
    with tempfile.TemporaryDirectory() as scratch:
        record = Path(scratch, "benchmarks.json")
        command = [sys.executable, "-m", "pytest", "-q", "tests/benchmarks", "--benchmark-only", *arguments]
        subprocess.run(
            [*command, f"--benchmark-json={record}"], cwd=ROOT, env=os.environ | environment, check=True
        )
        return json.loads(record.read_text())


def cases(record: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Each benchmark's figures, by the name of its case."""
    return {one["extra_info"]["case"]: one["extra_info"] for one in record["benchmarks"]}


def duration(seconds: float | None) -> str:
    """In the unit that suits it."""
    if seconds is None:
        return ""
    scale, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{float(f'{seconds * scale:.3g}'):g} {unit}"


def times(ratio: float) -> str:
    """A ratio, to three significant digits."""
    return f"{float(f'{ratio:.3g}'):,g}x"


def result(figures: dict[str, Any]) -> str:
    """The ratio to the rival, or whatever else the case measures."""
    ratio = figures.get("ratio")
    parts = [ratio and f"{times(ratio)} {figures['rival']}", figures.get("figure")]
    return "; ".join(filter(None, parts))


def main() -> None:
    """Measure this CPU, and AVX2 if it has more."""
    record = run_benchmarks()
    features = binding.get_host_cpu_features()
    wider = features.get("avx512f", False)
    narrow = cases(run_benchmarks(*KERNELS_ONLY, **AVX2)) if wider else {}
    rows = [
        {
            "Case": case,
            "Time each": duration(figures.get("seconds")),
            "Result": result(figures),
            "Target": times(target)
            if isinstance(target := figures.get("target") or "", int | float)
            else target,
            "With AVX2": duration(other.get("seconds"))
            + (f", {times(other['ratio'])}" if other.get("ratio") else ""),
        }
        for case, figures in cases(record).items()
        for other in [narrow.get(case, {})]
    ]
    table = pd.DataFrame(rows).drop(columns=[] if wider else ["With AVX2"])
    cpu = record["machine_info"]["cpu"].get("brand_raw", platform.machine())
    vectors = "AVX-512" if wider else "AVX2, no AVX-512" if features.get("avx2") else "no AVX2"
    machine = f"{cpu} ({binding.get_host_cpu_name()}; {vectors}), {os.cpu_count()} cores"
    text = (
        f"# Speed\n\nMade by `make bench` on {machine}, Python {platform.python_version()}.\n"
        "[The manual](../../docs/speed.md) gives the method.\n\n"
        f"{markdown_table(table)}\n"
    )
    (ROOT / "results/speed").mkdir(parents=True, exist_ok=True)
    (ROOT / "results/speed/README.md").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
