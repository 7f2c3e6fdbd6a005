PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-lowest test-install lint bench bench-speed docs outputs

demo: .venv/.base
	mkdir -p build
	$(BIN)/python -c "import epiaccessor; epiaccessor.datasets.outbreak().to_csv('build/outbreak.csv', index=False)"
	$(BIN)/epiaccessor build/outbreak.csv --outcome ill
	$(BIN)/epiaccessor build/outbreak.csv --outcome ill --exposure coffee --strata tiramisu

# Two processes share the tests. The threads of a matrix product would only compete with them.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST := pytest -q -n 2 --dist worksteal

test: .venv/.dev
	$(ONE_THREAD) $(BIN)/$(PYTEST)

# The same tests on the oldest versions that pyproject.toml allows.
test-lowest: .venv-lowest/.test
	$(ONE_THREAD) .venv-lowest/bin/$(PYTEST)

test-install:
	PYTHON=$(PYTHON) bash .ci/check-install

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

TIMED := first_call speed regression last_release small_samples cohorts tables displays reading out_of_core records case_control imputation curves

# Every benchmark runs, even after one has failed. `make bench BENCHMARKS="speed tables"` runs some.
BENCHMARKS := $(TIMED) public_data validity
bench: .venv/.dev
	$(BIN)/pip install -q -e ".[bench]"
	@failed=; for name in $(BENCHMARKS); do \
	    $(BIN)/python benchmarks/$$name.py || failed="$$failed $$name"; \
	done; test -z "$$failed" || { echo "Failed:$$failed"; exit 1; }

bench-speed:
	$(MAKE) bench BENCHMARKS="$(TIMED)"

# The manual, as a static site in build/site. Any warning is an error.
docs: .venv/.dev
	$(BIN)/python docs/tools/build_site.py build/site

# The reference's tables, the pictures of the docs, and the notebooks' saved outputs.
# Tables need Chromium or Chrome.
outputs: .venv/.dev
	$(BIN)/python docs/tools/write_reference.py
	$(BIN)/python docs/tools/draw_pictures.py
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
