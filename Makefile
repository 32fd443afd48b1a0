# Each target makes the environment that it needs. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-slow lint docs test-docs benchmarks

demo: $(VENV)/.with-nothing
	$(BIN)/bayesmmpp demo --desk

test: $(VENV)/.with-test
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

test-slow: $(VENV)/.with-test
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 -m slow

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.with-docs
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet --conf-dir docs --doctree-dir build/doctrees . build/site

test-docs: $(VENV)/.with-test
	$(BIN)/python -m pytest -m manual tests/manual

benchmarks: $(VENV)/.with-benchmark
	for name in kernel sampler ftp desk large_log routes reading; do $(BIN)/python benchmarks/$$name.py || exit 1; done

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: pass PYTHON=...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".$(if $(filter nothing,$*),,[$*])"
	touch $@
