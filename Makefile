PYTHON ?= python3
BIN := .venv/bin
# The oldest Python that hagrid supports, and where its environment of oldest dependencies goes.
OLDEST_PYTHON ?= python3.11
FLOORS ?= build/floors
# Work stealing gives each core a run of neighbouring tests, so few of a file's fixtures are built twice.
PYTEST := -m pytest -q --numprocesses=auto --dist=worksteal

.PHONY: demo setup test test-replications test-install test-floors lint bench replication figures

demo: setup
	$(BIN)/hagrid solve models/heterogeneous_firms.hamod

.venv/installed: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

# An editable install has no bytecode, and where Python may not write any, every run would pay to compile it.
setup: .venv/installed
	@$(BIN)/python -m compileall -q hagrid

test: setup
	$(BIN)/python $(PYTEST) -m 'not replication'

test-replications: setup
	$(BIN)/python $(PYTEST) -m replication

# Builds the wheel from the sdist, installs it in a new environment, and runs it from another folder.
test-install:
	$(PYTHON) .ci/check_install.py

# The tests again, with every dependency at its lower bound. The extra cholmod needs SuiteSparse's headers.
test-floors:
	$(OLDEST_PYTHON) .ci/install_floors.py $(FLOORS)
	$(FLOORS)/bin/python $(PYTEST) -m 'not replication'

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32

bench: setup
	$(BIN)/pip install --quiet --editable '.[numba]'
	$(BIN)/python benchmarks/firms.py
	$(BIN)/python benchmarks/households.py
	$(BIN)/python benchmarks/continuous_time.py
	$(BIN)/python benchmarks/truncation.py
	$(BIN)/python benchmarks/household_planner.py
	$(BIN)/python benchmarks/small_models.py
	$(BIN)/python benchmarks/second_order.py
	$(BIN)/python benchmarks/risk_adjusted.py
	$(BIN)/python benchmarks/small_noise.py
	$(BIN)/python benchmarks/batches.py
	$(BIN)/python benchmarks/profiles.py

# Redraws the README's figure.
figures: setup
	$(BIN)/python docs/figures/draw.py

# Redraws the tables and figures of docs/replications/.
replication: setup
	$(BIN)/python docs/replications/perturbation.py
	$(BIN)/python docs/replications/risk_adjusted.py
	$(BIN)/python docs/replications/unemployment_insurance.py
	$(BIN)/python docs/replications/monetary_fiscal.py
	$(BIN)/python docs/replications/heterogeneous_firms.py
