PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
BEAM := $(shell sed -n 's/^apache-beam==//p' constraints.txt)
PRISM := .tools/prism-$(BEAM)/prism
KAFKA := .tools/kafka/lib/kafka_2.13-4.4.0.jar
FLINK := .tools/flink/beam-runners-flink-1.19-2.70.0.jar
SPARK := .tools/spark/beam-runners-spark-3-2.77.0.jar
WEED := .tools/seaweedfs/bin/weed
LAKE_WRITER := .tools/lake-writer/jars/delta-storage-4.4.0.jar

.PHONY: demo test lint test-services test-wheel test-browser test-clusters test-engines bench bench-quick paper reference servers worker

demo: .venv/with-base
	$(BIN)/randbf run examples/edges.parquet --source depot --output out/demo --overwrite
	$(BIN)/randbf show out/demo
	$(BIN)/randbf show out/demo negative_cycles

test: .venv/with-dev
	$(BIN)/randbf compile
	@$(BIN)/python -m compileall -q pipeline randbf_core  # for the commands that tests start
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Needs PostgreSQL's server, Java and Maven.
test-services: .venv/with-dev $(KAFKA)
	$(BIN)/pytest -m service --numprocesses auto --maxprocesses 4 --dist worksteal

test-wheel: .venv/with-dev
	$(BIN)/pytest -m wheel

test-clusters: .venv/with-dev .venv/with-dask $(PRISM)
	RANDBF_PRISM=$(PRISM) tests/loopback_only.sh $(BIN)/pytest -m cluster

# Needs Linux, Java, Maven and micromamba. Under CI=1, a test whose server is missing fails.
test-engines: .venv/with-dev $(FLINK) $(SPARK) $(KAFKA) $(WEED) $(LAKE_WRITER) worker
	CI=1 tests/loopback_only.sh $(BIN)/pytest -m engine

test-browser: .venv/with-dev .venv/with-browser
	$(BIN)/pytest -m browser

bench: .venv/with-bench
	$(BIN)/python benchmarks/compare.py

bench-quick: .venv/with-bench
	$(BIN)/python benchmarks/compare.py --quick

servers: $(KAFKA) $(PRISM)

# An environment for a cluster's workers, which holds only a wheel of the checkout as it is now.
worker:
	$(PYTHON) -m venv .tools/worker
	.tools/worker/bin/python -m pip install --quiet --constraint constraints.txt .

reference: .venv/with-base
	$(BIN)/python docs/generate_reference.py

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

# A real S3 server, from conda-forge.
$(WEED):
	micromamba create --quiet --yes --prefix "$(CURDIR)/.tools/seaweedfs" --channel conda-forge seaweedfs=4.18

# Beam's job servers, each with its engine, from Maven Central.
$(FLINK) $(SPARK):
	mvn --quiet --batch-mode --file tests/$(notdir $(@D)).pom.xml dependency:copy-dependencies \
	    -DoutputDirectory="$(CURDIR)/$(@D)"

# A real Kafka broker, from Maven Central.
$(KAFKA):
	mvn --quiet --batch-mode --file tests/kafka.pom.xml dependency:copy-dependencies \
	    -DoutputDirectory="$(CURDIR)/$(@D)"

# Spark as a writer of Delta and Iceberg tables: pyspark in an environment of its own, and the jars.
$(LAKE_WRITER):
	$(PYTHON) -m venv .tools/lake-writer/venv
	.tools/lake-writer/venv/bin/python -m pip install --quiet pyspark==4.1.4
	mvn --quiet --batch-mode --file tests/lake-writer.pom.xml dependency:copy-dependencies \
	    -DincludeScope=runtime -DoutputDirectory="$(CURDIR)/$(@D)"
