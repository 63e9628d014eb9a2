from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import simtest
from simtest.study.store import arrivals
from simtest.study.store.arrivals import Abandoned, Arrivals

COLUMNS = {"replicate": np.arange(2)}


def test_few_chunks_are_held_however_far_the_tables_fall_behind():
    chunks = [(0, first) for first in range(100)]
    coming = Arrivals(chunks)
    for chunk in chunks:
        coming.add(chunk, COLUMNS)
    coming.close()
    assert sum(coming.take(chunk) is COLUMNS for chunk in chunks) == arrivals._MOST_HELD


def test_a_reader_waits_for_its_chunk_and_stops_with_the_run():
    coming = Arrivals([(0, 0), (0, 2)])
    with ThreadPoolExecutor(1) as reader:
        first, second = (reader.submit(coming.take, chunk) for chunk in [(0, 0), (0, 2)])
        coming.add((0, 0), COLUMNS)
        assert first.result(timeout=60) is COLUMNS
        coming.close()
        with pytest.raises(Abandoned):
            second.result(timeout=60)


@pytest.mark.parametrize("jobs", [1, 2])
def test_tables_made_during_a_run_equal_those_from_its_folder(make_study, tmp_path, jobs):
    during = make_study(replicates=1025).run(tmp_path, jobs=jobs, report=False)
    after = simtest.open_study(tmp_path)
    for table in ("performance", "differences", "discrepancy", "status"):
        pd.testing.assert_frame_equal(getattr(during, table)(), getattr(after, table)(), check_exact=True)
    assert set(during.timings()["n"]) == {1025}
