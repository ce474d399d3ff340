PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench

demo: .venv/.run
	$(BIN)/steamwarden demo

# The tests start Steamwarden many times. Where bytecode is not kept, each start takes 0.6 s more.
test: .venv/.dev tests/node/node_modules/.installed
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder --durations 25

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Some of them, or at tiny sizes: make bench ARGS="--quick solver replay"
bench: .venv/.bench tests/node/node_modules/.installed
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@ .venv/.run

.venv/.bench: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev,bench]"
	touch $@ .venv/.dev .venv/.run

# Without npm, the tests that need these packages say how to get them.
tests/node/node_modules/.installed: tests/node/package.json
	if command -v npm >/dev/null; then \
		cd tests/node && npm install --no-audit --no-fund && touch node_modules/.installed; \
	fi
