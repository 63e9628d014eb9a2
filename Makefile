PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint reference results bench

demo: .venv/.core
	@$(BIN)/simtest run ds0-ds6 --out out/demo

test: .venv/.dev
	$(BIN)/simtest compile
	$(BIN)/pytest -q -n 2 --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reference: .venv/.dev
	$(BIN)/python -m tools.reference

results: .venv/.core
	$(BIN)/python -m tools.results

bench: .venv/.dev
	$(BIN)/python -m tools.bench

$(BIN)/python:
	@$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	@echo Installing simtest in .venv
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@ .venv/.core
