import re
from pathlib import Path

import simtest

PAGE = Path(__file__).resolve().parents[2] / "docs/operating-models.md"


def test_the_manuals_model_is_found_through_an_entry_point(cli, tmp_path, monkeypatch):
    (tmp_path / "boom.py").write_text(
        re.search(r"# boom\.py\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[1]
    )
    (installed := tmp_path / "boom-1.0.dist-info").mkdir()
    (installed / "METADATA").write_text("Metadata-Version: 2.1\nName: boom\nVersion: 1.0\n")
    (installed / "entry_points.txt").write_text("[simtest.models]\nboom = boom:Boom\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert cli("simulate", "boom", "--set", "noise=0.3", "--out", tmp_path / "out")[0] == 0
    assert simtest.read_stock(tmp_path / "out").catch.shape == (30, 8)
