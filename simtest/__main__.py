"""`python -m simtest` is the `simtest` command."""

from simtest.cli.main import main

main()
