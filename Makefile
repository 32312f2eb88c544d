PYTHON ?= python3
BIN := .venv/bin
# Twice the cores, since many tests wait on a daemon or a broker.
WORKERS ?= $(shell echo $$((2 * $$(nproc))))

.PHONY: demo test lint

demo: .venv/.installed
	$(BIN)/cpms demo

test: .venv/.installed-test $(if $(shell command -v npm),.venv/node_modules/sparkplug-payload)
	$(BIN)/python -m compileall -q daemon drivers simulators
	$(BIN)/pytest -n $(WORKERS)

lint: .venv/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Eclipse Tahu's codec, which the tests of Sparkplug decode with.
.venv/node_modules/sparkplug-payload: | $(BIN)/pip
	npm install --prefix .venv --silent --no-save --no-audit --ignore-scripts sparkplug-payload@1.0.3

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
