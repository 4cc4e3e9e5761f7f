PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
# mypy and import-linter need the packages under their installed names.
LINKS := build/links/sigmasat

.PHONY: demo test lint bench validate clean

demo: $(READY)
	mkdir -p build
	$(BIN)/sigmasat hil examples/cubesat.toml --plot build/demo.png
	@echo "The plot is build/demo.png"

test: $(READY)
	$(BIN)/pytest -n auto

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(LINKS) && mkdir -p $(LINKS)
	ln -s $(addprefix ../../../,$(wildcard api/*.py) cli examples ground hil onboard shared) $(LINKS)
	$(BIN)/mypy -p sigmasat -p validation -p benchmarks
	PYTHONPATH=build/links $(BIN)/lint-imports --no-cache

bench: $(READY)
	$(BIN)/python -m benchmarks

validate: $(READY)
	$(BIN)/python -m validation

clean:
	rm -rf build dist $(VENV) *.egg-info

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[dev]"
	touch $@
