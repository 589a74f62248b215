PYTHON ?= python3
BIN := .venv/bin

PYTEST := $(BIN)/python -m pytest -n auto --dist worksteal
KERNEL := helm_mp/backends/kernel

.PHONY: run test test-quick test-browser test-windows test-oldest census crosscheck lint docs paper lab notebooks benchmark wheels

run: .venv/.has-core
	$(BIN)/python -m helm_mp.experiment case300 --digits 200

# The tests start many interpreters, and none of them should have to compile the package.
test: .venv/.has-test
	$(BIN)/python -m compileall -q helm_mp
	$(PYTEST) -m 'not census'

test-quick: .venv/.has-test
	$(BIN)/python -m compileall -q helm_mp
	$(PYTEST) -m 'not census and not slow'

# JupyterLab and the live pages, in the Chromium that is on the path.
test-browser: .venv/.has-browser
	$(BIN)/python -m pytest tests/browser/test_*.py

# The Windows wheel, under wine. It needs wine and micromamba on the path.
test-windows: | $(BIN)/python
	.ci/windows

census: .venv/.has-test
	$(PYTEST) -m census

# The tests again, with every dependency of the package at the lowest version that it declares.
test-oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	$(PYTHON) .ci/oldest.py > .venv-oldest/constraints.txt
	.venv-oldest/bin/python -m pip install --quiet -c .venv-oldest/constraints.txt --editable '.[test]'
	.venv-oldest/bin/python -m pytest -n auto

# The censuses, and then random cases by two routes each. The seed is fresh unless you give one.
MINUTES ?= 5
crosscheck: census
	$(BIN)/python -m experiments.rate_census
	$(BIN)/python -m experiments.crosscheck --minutes $(MINUTES) $(if $(SEED),--seed $(SEED))

lint: .venv/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict helm_mp
	$(BIN)/lint-imports

# The manual as a site, in build/site.
docs: .venv/.has-docs
	$(BIN)/python docs/make_site.py

paper: .venv/.has-core
	$(BIN)/python experiments/reproduce_paper.py --out results/paper

lab: .venv/.has-notebook
	$(BIN)/jupyter lab notebooks

notebooks: .venv/.has-test
	$(BIN)/python notebooks/refresh.py

benchmark: .venv/.has-test
	$(BIN)/python -m pip install --quiet fast-helmpy lightsim2grid pypower threadpoolctl
	$(BIN)/python experiments/benchmark.py

# One for each platform, all built on this machine.
wheels: | $(BIN)/python
	for target in $$($(BIN)/python hatch_build.py --targets); do \
	  HELM_MP_TARGET=$$target $(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir dist . || exit 1; \
	done

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Installing compiles the kernel.
.venv/.has-%: pyproject.toml $(wildcard $(KERNEL)/*.[ch]) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.$(if $(filter-out core,$*),[$*])'
	touch $@
