PYTHON ?= python3
BIN = .venv/bin

.PHONY: demo test lint docs check-r versions

demo: .venv/installed
	$(BIN)/anchojax assess example:north_centre --out results/north_centre

test: .venv/installed-for-tests
	$(BIN)/python -m pytest -n 2 --dist worksteal

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-for-tests
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs . build/docs

# R CMD check exits with 0 after a warning or a note, so its last line is read too. The profile
# gives it an empty repository, so that it does not ask CRAN for an index.
check-r: .venv/installed-for-tests
	rm -rf build/r && mkdir -p build/r/src/contrib && touch build/r/src/contrib/PACKAGES
	echo 'options(repos = "file://$(abspath build/r)")' > build/r/.Rprofile
	cd build/r && R CMD build ../../r
	cd build/r && ANCHOJAX_PYTHON="$(abspath $(BIN))/python" R CMD check --no-manual anchojax_*.tar.gz
	grep -q "^Status: OK" build/r/anchojax.Rcheck/00check.log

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
