# Needs only Python 3.11 or newer, and make. Everything is installed into .venv.
PYTHON ?= python3
BIN := .venv/bin
# uv, where there is one, installs in seconds what takes pip minutes.
UV := $(shell command -v uv)
PIP := $(if $(UV),uv pip install --python $(BIN)/python --compile-bytecode,$(BIN)/pip install)
INSTALL := $(PIP) --constraint requirements.lock --editable

.PHONY: demo install test lint bench lock

demo: .venv/installed
	@$(BIN)/causewatch demo

install: .venv/installed

test: .venv/installed-test
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-test
	$(INSTALL) '.[bench]'
	$(BIN)/python -m benchmarks.speed $(ROWS)

lock:
	uv pip compile --quiet --universal --python-version 3.11 --extra test --extra bench \
		--no-header --no-annotate --output-file requirements.lock pyproject.toml

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) .
	$(BIN)/python -m agent.precompile
	@touch $@

.venv/installed-test: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) '.[test]'
	@touch $@
