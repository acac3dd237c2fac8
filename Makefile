PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := .venv-lowest
# Each test process gets one BLAS thread, since the processes already fill the cores.
PYTEST := -m pytest -n auto --maxprocesses 4 --dist worksteal -q
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
QUICK := -m "not r and not slow"

.PHONY: demo test test-quick test-lowest lint docs r-install vignettes benchmark

demo: $(VENV)/.installed
	$(BIN)/python -m vignettes.demo out/demo

test: $(VENV)/.test-tools
	@if command -v Rscript >/dev/null && ! $(BIN)/python -c "import rpy2" 2>/dev/null; then \
		$(BIN)/python -m rbridge install-rpy2 || echo "rpy2 did not install: its tests will skip."; fi
	$(ONE_THREAD) $(BIN)/python $(PYTEST)

# About two minutes on two cores, and needs no R. For one folder: .venv/bin/pytest tests/solver
test-quick: $(VENV)/.test-tools
	$(ONE_THREAD) $(BIN)/python $(PYTEST) $(QUICK)

# The quick tests of the Python code, on the lowest versions that pyproject.toml declares.
test-lowest: $(LOWEST)/.installed
	$(ONE_THREAD) $(LOWEST)/bin/python $(PYTEST) $(QUICK) \
		--ignore tests/test_docs.py --ignore tests/test_packaging.py

lint: $(VENV)/.test-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# A broken link or reference is a warning, and any warning fails the build.
docs: $(VENV)/.docs-tools
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs . out/site
	@echo "Open out/site/index.html"

r-install: $(VENV)/.installed
	$(BIN)/python -m rbridge install

vignettes: $(VENV)/.test-tools r-install
	$(BIN)/python -m vignettes.render
	cd vignettes && Rscript -e 'for (page in Sys.glob("*.Rmd")) knitr::knit(page, quiet = TRUE)'

benchmark: $(VENV)/.installed
	$(BIN)/python -m benchmarks.speed --quick

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.test-tools: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet -e ".[test,lint]"
	touch $@

$(VENV)/.docs-tools: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet -e ".[docs]"
	touch $@

$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	sed -n -e '/^dependencies = /,/^]/s/.*"\(.*\)>=\(.*\)".*/\1==\2/p' \
		-e '/^arrow = /,/^survey = /s/.*"\(.*\)>=\(.*\)".*/\1==\2/p' pyproject.toml > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet -r $(LOWEST)/pins.txt -e ".[test]"
	touch $@
