# Needs Python 3.11 or later. Everything is installed into .venv.
PYTHON ?= python3
BIN := .venv/bin
# An editable install has no bytecode of its own, and would be compiled at every start.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo run test lint format bench soak init migration docs

demo: .venv/.product
	@$(BIN)/cardiobus demo $(if $(KEEP),--keep)

run: .venv/.product
	@$(BIN)/cardiobus run

test: .venv/.test
	$(BIN)/pytest -n 2 --no-loadscope-reorder $(ARGS)

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/.lint
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

bench: .venv/.test
	$(BIN)/python -m benchmarks $(ARGS)

soak: .venv/.test
	$(BIN)/python -m tests.faults --faults 200 $(ARGS)

# The secrets and a starter configuration for docker compose.
init:
	@sh deploy/init.sh

migration: .venv/.lint
	$(BIN)/python -m tools.migration $(SERVICE) $(NAME)

docs: .venv/.product
	$(BIN)/python -m tools.settings_reference

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.12 ...")'
	@$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/.product: pyproject.toml | $(BIN)/pip
	@echo "Installing cardiobus into .venv ..."
	@$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.test .venv/.lint: pyproject.toml | $(BIN)/pip
	@echo "Installing cardiobus and its $(subst .venv/.,,$@) tools into .venv ..."
	@$(BIN)/pip install --quiet --editable '.[$(subst .venv/.,,$@)]'
	@touch $@ .venv/.product
