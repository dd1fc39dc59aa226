PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# What pip is asked for. It may be another version, or name the index of another build.
TORCH ?= torch==2.13.0
OLDEST ?= .venv-oldest
PYTEST := -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder
READY := $(VENV)/.ready

.PHONY: setup demo app test oldest lint docs wheel experiments bench

setup: $(READY)

# torch goes in first, so that the package is installed against the build that was chosen.
$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet $(TORCH)
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

demo: $(READY)
	$(BIN)/cdtorch diagnose data/responses.csv --q data/q.csv --out result
	@echo; echo "Now the paper's whole pipeline, as if nobody had labelled the questions:"; echo
	$(BIN)/cdtorch diagnose data/responses.csv --model esve-sd --skills 3-5 --out result/paper

app: $(READY)
	$(BIN)/cdtorch app

test: $(READY)
	$(BIN)/python $(PYTEST)

# The lowest version of each dependency that pyproject.toml admits. Its torch takes several GB.
$(OLDEST)/.ready: pyproject.toml
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/pip install --quiet uv
	$(OLDEST)/bin/uv pip install --quiet --python $(OLDEST) --resolution lowest-direct --editable '.[all]'
	$(OLDEST)/bin/uv pip install --quiet --python $(OLDEST) --editable '.[test]'
	touch $@

oldest: $(OLDEST)/.ready
	$(OLDEST)/bin/python $(PYTEST)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(READY)
	$(BIN)/mkdocs build --strict

wheel:
	TORCH='$(TORCH)' bash .ci/check-wheel $(PYTHON)

experiments: $(READY)
	$(BIN)/python -m experiments

bench: $(READY)
	$(BIN)/pip install --quiet --editable '.[bench]'
	$(BIN)/python -m benchmarks
