PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Modules are byte-compiled when they are first used: the tests need few of those that they install.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench compare replicate

demo: $(VENV)/installed
	$(BIN)/mdlc solve modfiles/fg2022_rank_banks.mod
	$(BIN)/mdlc irf --shock rstar

test: lint
	$(BIN)/pytest -n auto --dist worksteal

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# A peer that is not installed has no time in the table. BENCH passes options: make bench BENCH="--only dynare"
bench: $(VENV)/installed
	$(BIN)/python tests/benchmarks/run.py $(BENCH)

# Dynare must be installed under Octave. COMPARE passes options: make compare FILE=model.mod COMPARE=--matlab
compare: $(VENV)/installed
	$(BIN)/python tests/benchmarks/compare.py "$(FILE)" $(COMPARE)

replicate: $(VENV)/installed
	$(BIN)/python docs/replications/build/run.py

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --no-compile --editable ".[dev]"
	touch $(VENV)/installed $@
