from pathlib import Path

import pytest
from hypothesis import settings

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    """The folder of real stocks and peers' results, which are not ours to distribute."""
    if not (SHARED / "stocks").is_dir():
        pytest.skip("needs the real data sets in ../shared")
    return SHARED


@pytest.fixture
def cli(capsys):
    """Run the `simtest` command in this process, and return its exit status, output and errors."""
    from simtest.cli.main import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run
