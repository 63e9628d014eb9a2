"""`python -m simtest` is the `simtest` command."""

from simtest.cli.main import run_as_program

run_as_program()
