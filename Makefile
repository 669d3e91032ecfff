PYTHON ?= python3
SHELL := bash
BIN := .venv/bin

# Without bytecode, each process of a test or a benchmark would compile riskdb afresh.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-long test-all lint validate faults sequences bench lowest install pins

demo: .venv/installed-to-run
	$(BIN)/riskdb demo

test: install
	$(BIN)/pytest --numprocesses 3 --dist loadgroup -m "not long"

test-long: install
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m long

test-all: install
	$(BIN)/pytest --numprocesses 3 --dist loadgroup

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

validate: install
	RISKDB_FULL_STUDIES=1 $(BIN)/pytest tests/study/test_published.py

faults: install
	RISKDB_FAULT_ROUNDS=480 $(BIN)/pytest tests/operations/test_faults.py
	RISKDB_NETWORK_ROUNDS=20 $(BIN)/pytest tests/operations/test_network_faults.py

sequences: install
	RISKDB_SEQUENCES=1000 $(BIN)/pytest --numprocesses 2 tests/corrections/test_sequences.py

bench: install
	$(BIN)/python -m benchmarks $(ONLY)

# The demo on the lowest versions that pyproject.toml allows, in an environment and a home that are then removed.
lowest: $(BIN)/uv
	set -e; scratch=$$(mktemp -d); export RISKDB_HOME=$$scratch/home; \
	trap '$$scratch/venv/bin/riskdb db stop; rm -rf $$scratch' EXIT; \
	$(BIN)/uv venv --quiet --python $(BIN)/python $$scratch/venv; \
	$(BIN)/uv pip install --quiet --python $$scratch/venv/bin/python --resolution lowest-direct --editable .; \
	$$scratch/venv/bin/riskdb demo

install: .venv/installed

# Compiled bytecode halves the start-up of Prefect's server.
INSTALL := $(BIN)/uv pip install --python $(BIN)/python --compile-bytecode --constraint constraints.txt --editable

.venv/installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) '.[dev]' --quiet
	touch $@ .venv/installed-to-run

.venv/installed-to-run: pyproject.toml constraints.txt | $(BIN)/uv
	@echo "Installing riskdb into .venv, without the developers' tools. This takes a minute or two."
	@set -o pipefail; $(INSTALL) . 2>&1 | grep --line-buffered -v '^ [-+~] '
	@touch $@

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "riskdb needs Python 3.11 or later: make PYTHON=python3.11")'
	@echo "Creating a Python environment in .venv."
	@$(PYTHON) -m venv .venv
	@$(BIN)/python -m pip install --quiet uv

pins: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --extra dev --no-header --no-annotate pyproject.toml -o constraints.txt
