PYTHON ?= python3
BIN := .venv/bin
BENCHMARKS := startup kernel files scaling text fit run memory kriging integration accuracy simulation \
	distributions panel

.PHONY: demo test lint docs figures wheel bench

demo: .venv/.runs
	$(BIN)/geopool demo

test: lint docs
	$(BIN)/pytest -q -n 2

lint: .venv/.develops
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.develops
	$(BIN)/mkdocs build

figures: .venv/.develops
	$(BIN)/python -m docs.figures $(ONLY)

wheel: .venv/.develops
	$(BIN)/python .ci/check_wheel.py

bench: .venv/.develops
	$(BIN)/python -m pip install --quiet -e ".[bench]"
	for name in $(BENCHMARKS); do $(BIN)/python benchmarks/$$name.py || exit 1; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/.develops: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@ .venv/.runs
