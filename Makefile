PYTHON ?= python3
BIN := .venv/bin
# Timings and studies are targets, with or without the prefix: `make bench-month` runs benchmarks/month.py, and
# `make tide-year` runs studies/tide_year.py.
targets_in = $(filter-out --init-- setup unit peer kernels,$(subst _,-,$(basename $(notdir $(wildcard $(1)/*.py)))))
BENCHMARKS := $(foreach name,$(call targets_in,benchmarks),$(name) bench-$(name))
STUDIES := $(foreach name,$(call targets_in,studies),$(name) bench-$(name))
# Small experiments with error bars: `make tide-covariance` sweeps configs/experiments/tide_covariance.toml.
EXPERIMENTS := scale-matrix-months tide-covariance

.PHONY: install demo real-month test lint docs site pictures bench bench-large check-install check-cluster check-real-month $(BENCHMARKS) $(STUDIES) $(EXPERIMENTS)

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[mpi,msis,dev]"
	touch $@

demo: install
	$(BIN)/grace-l2 demo --out out/demo

# Such as: make real-month MONTH=2008-07 OPTIONS="--set solution.max_degree=60"
real-month: install
	$(BIN)/grace-l2 real-month $(or $(MONTH),$(error Name a month, as in: make real-month MONTH=2008-07)) --out out/real-month $(OPTIONS)

test: install
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/python -m grace_l2.config.reference > docs/config.md

.venv/docs-installed: .venv/installed
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@

site: .venv/docs-installed
	rm -rf out/site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir out/site/.doctrees . out/site
	cp out/site/README.html out/site/index.html
	@echo "Open out/site/index.html"

pictures: tide-covariance
	$(BIN)/python -m tools.pictures

bench: install
	$(BIN)/python -m benchmarks.day

bench-large: install
	$(BIN)/mpiexec -n 2 $(BIN)/python -m benchmarks.large_system

$(BENCHMARKS): install
	$(BIN)/python -m benchmarks.$(subst -,_,$(@:bench-%=%))

$(STUDIES): install
	$(BIN)/python -m studies.$(subst -,_,$(@:bench-%=%))

$(EXPERIMENTS): install
	$(BIN)/grace-l2 sweep experiments/$(subst -,_,$@) --out out/$(subst -,_,$@)

check-install:
	$(PYTHON) tools/install.py

check-real-month: install
	$(BIN)/python -m tools.real_month

check-cluster: install
	$(BIN)/python -m tools.cluster
