PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check

.PHONY: demo install test lint bench spoilers check-install

demo: install
	@$(BIN)/xwell demo

install: $(VENV)/.run

test: $(VENV)/.test
	$(BIN)/python -m pytest

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: install
	@$(BIN)/python -m bench $(if $(filter-out 0,$(JSON)),--json)

spoilers: install
	@$(BIN)/python -m bench.spoilers

check-install:
	PYTHON=$(PYTHON) bash .ci/check-install

$(VENV)/.run: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("xwell needs Python 3.11 or later. Name one: make PYTHON=python3.11")'
	@echo "Installing xwell into $(VENV). This takes about a minute, once." >&2
	@$(PYTHON) -m venv $(VENV)
	@$(PIP) install --constraint constraints.txt --editable . >&2
	@touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: $(VENV)/.run
	@$(PIP) install --constraint constraints.txt --editable '.[$*]' >&2
	@touch $@
