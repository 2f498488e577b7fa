# Every target sets up what it needs in .venv, with nothing but Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
COFFEE = jaxmnl/examples/coffee

.PHONY: demo test examples stacks lint

demo: $(VENV)/.run
	$(BIN)/jaxmnl design $(COFFEE).csv --size 3 --prior $(COFFEE)-prior.csv --outside-option --eps 0.01
	$(BIN)/jaxmnl identify $(COFFEE).csv --size 3 --revenue margin --tolerance 2% \
		--log $(COFFEE)-test.csv

test: $(VENV)/.dev
	$(BIN)/pytest -n auto --maxprocesses 8 --dist loadfile --no-loadscope-reorder -m "not examples"

# The manual's examples, the notebooks, and each experiment in its quick mode.
examples: $(VENV)/.dev
	$(BIN)/pytest -n auto --maxprocesses 4 -m examples

# A notebook and a quick subset of the tests on Colab's versions, and on the newest.
stacks:
	$(PYTHON) .ci/stacks.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.run
