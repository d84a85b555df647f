PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
BEAM := $(shell sed -n 's/^apache-beam==//p' constraints.txt)
PRISM := .tools/prism-$(BEAM)/prism
FLINK := beam-runners-flink-2.2-job-server

.PHONY: demo test lint test-wheel test-clusters test-flink bench paper

demo: .venv/with-base
	$(BIN)/randbf run examples/edges.parquet --source depot --output out/demo --overwrite
	@$(BIN)/python examples/show.py out/demo

test: .venv/with-dev
	$(BIN)/pytest

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-wheel: .venv/with-dev
	$(BIN)/pytest -m wheel

test-clusters: .venv/with-dev .venv/with-dask $(PRISM)
	RANDBF_PRISM=$(PRISM) $(BIN)/pytest -m cluster -k "not flink"

test-flink: .venv/with-dev .tools/$(FLINK)-$(BEAM).jar
	RANDBF_FLINK_JAR=.tools/$(FLINK)-$(BEAM).jar $(BIN)/pytest -m cluster -k flink

bench: .venv/with-bench
	$(BIN)/python benchmarks/compare.py

paper: .venv/with-bench
	$(BIN)/python benchmarks/paper.py

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/with-%: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	@echo "Installing into .venv, which takes a minute or two the first time."
	$(INSTALL) "$(if $(filter base,$*),.,.[$*])"
	@touch $@

$(PRISM):
	GOBIN="$(CURDIR)/$(@D)" go install github.com/apache/beam/sdks/v2/go/cmd/prism@v$(BEAM)

.tools/$(FLINK)-$(BEAM).jar:
	mvn --quiet dependency:copy -Dartifact=org.apache.beam:$(FLINK):$(BEAM) -DoutputDirectory=.tools
