PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint docs bench bench-month bench-scaling bench-large bench-sweep compression real-day
.PHONY: gps noise tide-aliasing tide-year best-month bench-report check-install

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[mpi,msis,dev]"
	touch $@

demo: install
	$(BIN)/grace-l2 demo --out out/demo

test: install
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/python -m grace_l2.config.reference > docs/config.md

bench: install
	$(BIN)/python -m benchmarks.day

bench-month: install
	$(BIN)/python -m benchmarks.month

bench-scaling: install
	$(BIN)/python -m benchmarks.scaling

compression: install
	$(BIN)/python -m benchmarks.compression

real-day: install
	$(BIN)/python -m benchmarks.real_day

bench-large: install
	$(BIN)/mpiexec -n 2 $(BIN)/python -m benchmarks.large_system

bench-sweep: install
	$(BIN)/python -m benchmarks.sweep

bench-report: install
	$(BIN)/python -m benchmarks.report

gps: install
	$(BIN)/python -m benchmarks.gps

noise: install
	$(BIN)/python -m benchmarks.noise

tide-aliasing: install
	$(BIN)/python -m benchmarks.tide_aliasing

tide-year: install
	$(BIN)/python -m benchmarks.tide_year

best-month: install
	$(BIN)/python -m benchmarks.best_month

check-install:
	$(PYTHON) benchmarks/install.py
