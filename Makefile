# Each target makes what it needs in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test soak bench fuzz clean

# On a terminal the demo stays up. Anywhere else it ends after its sample calls.
demo: .venv/has-package
	@$(BIN)/concentrator demo $$(test -t 0 || echo --once)

test: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -q -n 3 $(ARGS)

soak bench: .venv/has-dev
	$(BIN)/python -m benchmarks.$@ $(ARGS)

fuzz: .venv/has-fuzz
	$(BIN)/python -m tests.fuzz.run $(ARGS)

clean:
	rm -rf .venv .fuzz dist

# Debian's Python cannot give a virtual environment its pip without the python3-venv package.
# Then a pip from outside does it.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else \
		"Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { $(PYTHON) -m venv --without-pip .venv && \
		$(PYTHON) -m pip --python $(BIN)/python install --quiet pip; }

.venv/has-package: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/has-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ .venv/has-package

.venv/has-fuzz: .venv/has-dev
	$(BIN)/pip install --quiet --editable '.[dev,fuzz]'
	@touch $@
