PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Importing PyMC takes several times as long with no bytecode on disk.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-quick test-stack test-slow lowest lint docs notebooks bench calibrate

demo: $(VENV)/.installed
	$(BIN)/bayes-regime run models/us_gnp_msar.toml --out out/demo

PYTEST := $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile
test: $(VENV)/.installed-dev
	$(PYTEST)

# Each family and what they share, without PyMC's compiler or whole studies.
test-quick: $(VENV)/.installed-dev
	$(PYTEST) $(addprefix tests/,filters series io stats results chain msar setar star tvp msvar test_layout.py)

# What the versions of PyMC and ArviZ can change.
test-stack: $(VENV)/.installed-dev
	$(PYTEST) $(addprefix tests/,dist/test_markov.py dist/test_sampling.py results/test_storage.py \
		inference/test_build.py inference/test_density.py inference/test_guest.py inference/test_pymc.py)

test-slow: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -q -m slow

# Every dependency at its lower bound, on the oldest Python that we support.
LOWEST ?= .venv-lowest
QUICK := tests/results/test_storage.py tests/series tests/io tests/stats/test_definitions.py tests/filters \
	tests/dist/test_markov.py tests/inference/test_guest.py tests/test_cli.py
lowest:
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/python -m pip install --quiet --requirement $(LOWEST)/lowest.txt
	PYTHONPATH=$(CURDIR) $(LOWEST)/bin/python -m pytest -q $(QUICK)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed-docs
	rm -rf out/site
	$(BIN)/python docs/site/build.py out/site

# NOTEBOOK_OUT=notebooks saves the outputs in place.
NOTEBOOK_OUT ?= out/notebooks
notebooks: $(VENV)/.installed-dev
	$(BIN)/python notebooks/run.py $(NOTEBOOK_OUT)

calibrate: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.calibration $(MODEL)

# pymc-extras pins PyMC, so the peers get an environment of their own.
bench: BENCH := .venv-bench
bench:
	$(MAKE) VENV=$(BENCH) $(BENCH)/.installed-bench
	$(BENCH)/bin/python -m benchmarks.references
	$(BENCH)/bin/python -m benchmarks.speed
	$(BENCH)/bin/python -m benchmarks.waits
	$(BENCH)/bin/python -m benchmarks.scaling
	$(BENCH)/bin/python -m benchmarks.panel
	$(BENCH)/bin/python -m benchmarks.panel mle
	$(BENCH)/bin/python -m benchmarks.search
	$(BENCH)/bin/python -m benchmarks.blocks
	$(BENCH)/bin/python -m benchmarks.breaks
	$(BENCH)/bin/python -m benchmarks.volatility
	$(BENCH)/bin/python -m benchmarks.msvar
	$(BENCH)/bin/python -m benchmarks.competitions even AutoETS:400 AutoTheta:400 AutoARIMA:150 auto:400 analyze-mle:100
	$(BENCH)/bin/python -m benchmarks.competitions even

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
