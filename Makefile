PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-lowest test-install lint bench outputs

demo: .venv/.base
	mkdir -p build
	$(BIN)/python -c "import epiaccessor; epiaccessor.datasets.outbreak().to_csv('build/outbreak.csv', index=False)"
	$(BIN)/epiaccessor build/outbreak.csv --outcome ill
	$(BIN)/epiaccessor build/outbreak.csv --outcome ill --exposure coffee --strata tiramisu

test: .venv/.dev
	$(BIN)/pytest -q -n 2

# The same tests on the oldest versions that pyproject.toml allows.
test-lowest: .venv-lowest/.test
	.venv-lowest/bin/pytest -q -n 2

test-install:
	PYTHON=$(PYTHON) bash .ci/check-install

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev
	$(BIN)/pip install -q -e ".[bench]"
	$(BIN)/python benchmarks/regression.py
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/small_samples.py
	$(BIN)/python benchmarks/cohorts.py
	$(BIN)/python benchmarks/tables.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/public_data.py
	$(BIN)/python benchmarks/validity.py
	$(BIN)/python benchmarks/out_of_core.py

# The figures of the docs, and the notebooks' saved outputs.
outputs: .venv/.dev
	$(BIN)/python docs/make_figure.py
	$(BIN)/python notebooks/refresh.py

.venv/.base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e .
	touch $@

.venv/.dev: .venv/.base
	$(BIN)/pip install -q -e ".[dev]"
	touch $@

.venv-lowest/.test: pyproject.toml .ci/lowest.txt
	$(PYTHON) -m venv .venv-lowest
	.venv-lowest/bin/pip install -q -c .ci/lowest.txt -e ".[test]"
	touch $@
