PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check

.PHONY: demo install test soak lint bench spoilers check-install

demo: install
	@$(BIN)/xwell demo

install: $(VENV)/.run

test: $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist worksteal

soak: $(VENV)/.test
	XWELL_SOAK=1 $(BIN)/python -m pytest --timeout 3000 tests/xwell/test_kills.py tests/acq/test_survival.py \
		tests/acq/test_stream.py tests/acq/test_survey.py tests/acq/test_wire.py tests/acq/test_packing.py

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32 dsp acq qc xwell sim
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.test $(VENV)/.bench
	@$(BIN)/python -m bench $(if $(filter-out 0,$(JSON)),--json) $(if $(filter-out 0,$(SLOW)),--slow)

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

$(VENV)/.test $(VENV)/.lint $(VENV)/.bench: $(VENV)/.%: $(VENV)/.run
	@$(PIP) install --constraint constraints.txt --editable '.[$*]' >&2
	@touch $@
