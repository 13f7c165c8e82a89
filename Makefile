PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint benchmarks lock

run: .venv/installed ## Serve on 127.0.0.1:8000, and solve an example
	$(BIN)/rangefix serve --demo

test: .venv/installed-dev
	$(BIN)/python -c "from rangefix._pipeline import warm_up; warm_up()"
	$(BIN)/pytest -n 2 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/installed-dev ## Install the peers that benchmarks/ compares with
	$(BIN)/pip install --quiet --editable '.[benchmarks]'

lock: .venv/installed-dev ## After a change to the dependencies in pyproject.toml
	$(BIN)/uv pip compile pyproject.toml $(LOCK) --output-file requirements.lock
	$(BIN)/uv pip compile pyproject.toml --group dev $(LOCK) --constraint requirements.lock --output-file requirements-dev.lock

LOCK := --quiet --universal --python-version 3.11 --generate-hashes --no-annotate --custom-compile-command 'make lock'

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: requirements.lock pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --require-hashes --requirement requirements.lock
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --editable .
	touch $@

.venv/installed-dev: requirements-dev.lock .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --require-hashes --requirement requirements-dev.lock
	touch $@
