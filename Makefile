PYTHON ?= python3
BIN = .venv/bin

.PHONY: demo test lint docs versions

demo: .venv/installed
	$(BIN)/anchojax assess example:south --out results/south

test: .venv/installed-for-tests
	$(BIN)/python -m pytest -n 2

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-for-tests
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs . build/docs

versions:
	bash .ci/versions lowest
	bash .ci/versions newest

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-for-tests: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test,lint,docs]"
	touch $@
