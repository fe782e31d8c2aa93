PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs bench wheel plugin released test-oldest

demo: $(VENV)/has-explore
	$(BIN)/smallarea demo

test: $(VENV)/has-test
	$(BIN)/pytest -n auto --dist worksteal

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site in build/site/. It runs the notebooks, and fails on any warning.
docs: $(VENV)/has-docs
	$(BIN)/python docs/make_site.py

bench: $(VENV)/has-dev
	$(BIN)/python benchmarks/run.py

# The promises of each release, where the folder that records them lies beside the checkout.
released: $(VENV)/has-test
	if [ -f ../shared/released/check.py ]; then $(BIN)/python ../shared/released/check.py; fi

# Build the wheel, install it alone, and run the demo away from this checkout.
wheel: $(VENV)/has-dev
	rm -rf dist
	$(BIN)/python -m build --wheel
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && \
		$(PYTHON) -m venv "$$scratch/venv" && \
		"$$scratch/venv/bin/pip" install --quiet --only-binary :all: dist/*.whl && \
		cd "$$scratch" && venv/bin/smallarea demo

# The QGIS plugin, as a zip in dist/ with the wheel inside it.
plugin: $(VENV)/has-dev
	$(BIN)/python -m build --wheel
	$(BIN)/python -m smallarea_geo.cli.plugin_zip dist

# The tests on the lowest version of each dependency that pyproject.toml allows.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' pyproject.toml > .venv-oldest/pins.txt
	.venv-oldest/bin/pip install --quiet --constraint .venv-oldest/pins.txt --editable ".[test]"
	$(MAKE) --old-file=.venv-oldest/has-test test VENV=.venv-oldest

$(VENV)/has-%: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
