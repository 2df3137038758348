PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test accuracy verify benchmark

demo: .venv/installed
	$(BIN)/isochrone demo --out out/demo

test: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright
	$(BIN)/pytest

accuracy: .venv/installed
	$(BIN)/python benchmarks/accuracy.py
	$(BIN)/python benchmarks/calibration.py
	$(BIN)/python benchmarks/methods.py
	$(BIN)/isochrone study --out out/study

verify: .venv/installed
	$(BIN)/python benchmarks/verification.py

benchmark: .venv/installed
	$(BIN)/pip install --quiet --editable ".[benchmark]"
	$(BIN)/python benchmarks/forward_speed.py
	$(BIN)/python benchmarks/inverse_speed.py

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
