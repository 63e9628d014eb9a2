from tools import bench


def test_every_row_of_the_speed_table_has_its_benchmark():
    for row in bench.ROWS:
        file, name = row.partition("[")[0].split("::")
        assert f"def {name}(" in (bench.ROOT / "tests/benchmarks" / file).read_text("utf-8")


def test_the_table_gives_ratios_to_peers_only_and_leaves_out_what_was_skipped():
    figures = {
        "test_adapt.py::test_adapt_beside_frasyr": {"seconds": 6.024e-5, "ratio": 1334.0},
        "test_models.py::test_the_cod_cross_test[plain]": {"seconds": 52.24, "ratio": 2.0},
    }
    assert bench.page(figures, "a laptop").splitlines()[-3:] == [
        "| --- | --- | --- |",
        "| An ADAPT fit | 60.2 µs | 1,330 times as fast as frasyr with TMB |",
        "| A cross-test of North Sea cod: 35,000 fits | 52.2 s |  |",
    ]
