PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST ?= .venv-oldest
PYTEST := -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder
READY := $(VENV)/.ready

.PHONY: setup demo app test oldest lint docs wheel experiments bench

setup: $(READY)

# torch goes in first and pinned, so that pip does not fetch a newer CUDA build of several GB.
$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet torch==2.13.0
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
	bash .ci/check-wheel $(PYTHON)

experiments: $(READY)
	$(BIN)/python -m experiments

bench: $(READY)
	$(BIN)/pip install --quiet --editable '.[bench]'
	$(BIN)/python -m benchmarks
