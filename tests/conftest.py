import gc
import os
import pickle
import uuid
from typing import NamedTuple

import numpy as np
import pytest

import randbf
from load.targets import Delta, Iceberg, Sql
from object_stores import GoogleEmulator, SeaweedFS, s3_environment, use_environment
from randbf._beam.runners import BeamRunner
from randbf._cli.main import main
from randbf._generate.write import edge_table
from randbf._read import parts, plan
from randbf._read.text import pieces
from randbf._run.workers import ThreadRunner
from read.reading import save
from support import answers, without_progress, write

ABOUT_NO_RUNNER = (
    *("columns", "load", "read", "report", "solve", "storage", "verify"),
    *("test_gate.py", "test_path.py", "test_show.py", "test_summary.py"),
)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def pytest_collection_finish():
    """As the command does: searching Beam's millions of objects for garbage takes long."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    """No test cuts the power. The one that checks what is synced looks at these calls."""
    monkeypatch.setattr(os, "fsync", os.fstat)


@pytest.fixture
def without_beam(monkeypatch):
    """Run the steps of local jobs in plain threads, in tests that are not about the runner.

    To build and start a pipeline takes several times as long as a tiny job. The steps are still
    pickled, as a runner would pickle them.
    """
    for name in ("solve", "map"):

        def in_threads(runner, *arguments, name=name, on_beam=getattr(BeamRunner, name)):  # noqa: B008
            if not runner.is_local:
                return on_beam(runner, *arguments)
            return getattr(ThreadRunner(1), name)(*pickle.loads(pickle.dumps(arguments)))

        monkeypatch.setattr(BeamRunner, name, in_threads)


def pytest_collection_modifyitems(items):
    for item in items:
        if set(item.path.relative_to(item.config.rootpath).parts).intersection(ABOUT_NO_RUNNER):
            item.fixturenames.insert(0, "without_beam")


@pytest.fixture
def cli(capsys):
    """Run the command in this process. Its lines of progress are left out."""

    def call(*words):
        capsys.readouterr()
        status = main(list(map(str, words)))
        out, err = capsys.readouterr()
        return Outcome(status, out, without_progress(err))

    return call


@pytest.fixture
def edges(tmp_path):
    return write(tmp_path / "in" / "edges.parquet")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def small_buckets(monkeypatch):
    """Make even a few rows take many read tasks and buckets."""
    monkeypatch.setattr(plan, "_MIN_TASK_ROWS", 4)
    monkeypatch.setattr(plan, "_TARGET_TASKS", 6)


@pytest.fixture
def text(tmp_path):
    """Write the file `in/edges.csv`."""
    return lambda data, compression=None: save(tmp_path / "in" / "edges.csv", data, compression)


@pytest.fixture
def small_pieces(monkeypatch, small_buckets):
    """Make even a few lines take many pieces and read tasks."""
    monkeypatch.setattr(pieces, "PIECE_BYTES", 16)
    monkeypatch.setattr(parts, "SMALL_FILE", 0)
    monkeypatch.setattr(parts, "STRETCH_BYTES", 50)


@pytest.fixture
def solved(tmp_path, out, cli):
    """Run on the folder `in`, or on the given inputs, and have the result verified."""

    def call(*inputs, **options):
        randbf.run(list(inputs) or tmp_path / "in", out, **options)
        assert (outcome := cli("verify", out)).status == 0, outcome.err
        return answers(out)

    return call


@pytest.fixture(scope="session")
def large(tmp_path_factory):
    """An unsorted input that takes long enough to interrupt, and its undisturbed output."""
    folder = tmp_path_factory.mktemp("large")
    edges = edge_table("planted-cycle", 50, 250, 0, np.arange(3_000_000).reshape(-1, 250).T.ravel())
    write(folder / "in" / "edges.parquet", edges, row_group_size=1 << 19)
    randbf.run(folder / "in", folder / "out")
    return folder / "in", folder / "out"


@pytest.fixture(scope="module")
def endpoint():
    """A mock S3 on loopback, which the environment then names."""
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    url = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    with pytest.MonkeyPatch.context() as patch:
        use_environment(patch, s3_environment(url))
        yield url
    server.stop()


@pytest.fixture
def bucket(endpoint):
    import boto3

    return boto3.resource("s3", endpoint_url=endpoint).create_bucket(Bucket=uuid.uuid4().hex)


@pytest.fixture(scope="session")
def seaweedfs(tmp_path_factory):
    """A real S3 server on loopback. Mark the tests that use it `engine`."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        with SeaweedFS(tmp_path_factory.mktemp("seaweedfs")) as server:
            yield server


@pytest.fixture
def s3(seaweedfs, monkeypatch):
    """The URI of a new bucket on that server, which the environment then names."""
    use_environment(monkeypatch, seaweedfs.environment)
    return seaweedfs.new_bucket()


@pytest.fixture(scope="session")
def google_emulator(tmp_path_factory):
    with GoogleEmulator(tmp_path_factory.mktemp("gcs")) as server:
        yield server


@pytest.fixture
def gcs(google_emulator, monkeypatch):
    """The URI of a new bucket in Google's emulator, which the environment then names."""
    use_environment(monkeypatch, google_emulator.environment)
    return google_emulator.new_bucket()


@pytest.fixture
def dask(tmp_path):
    from clusters import Dask

    with Dask(tmp_path) as cluster:
        yield cluster


@pytest.fixture(scope="session")
def postgres_server():
    """A real PostgreSQL on loopback. Mark the tests that use it `service`."""
    from postgres import Postgres

    with Postgres() as server:
        yield server


@pytest.fixture
def postgres(postgres_server):
    """The URL, with its password, of a new and empty PostgreSQL database."""
    return postgres_server.new_database()


@pytest.fixture
def catalog(tmp_path, monkeypatch):
    """A pyiceberg SQL catalog, which the environment names `lake`: iceberg://lake/..."""
    from pyiceberg.catalog import load_catalog

    settings = {"uri": f"sqlite:///{tmp_path}/catalog.db", "warehouse": f"file://{tmp_path}/lake"}
    for name, value in settings.items():
        monkeypatch.setenv(f"PYICEBERG_CATALOG__LAKE__{name.upper()}", value)
    with load_catalog("lake", **settings) as opened:
        yield opened


# Every test of a target runs on each kind. `make test` takes only the quickest of them.
_SLOWER = ("postgresql", "duckdb", "delta", "iceberg")


@pytest.fixture(params=["sqlite", *_SLOWER])
def target(request, tmp_path):
    """Each kind of target in turn, with nothing in it."""
    kind = request.param
    if kind == "postgresql":
        return Sql(kind, request.getfixturevalue("postgres"))
    if kind == "iceberg":
        return Iceberg(request.getfixturevalue("catalog"))
    if kind == "delta":
        return Delta(tmp_path / "a lake")
    return Sql(kind, str(tmp_path / f"db.{kind}"))


def pytest_itemcollected(item):
    if hasattr(item, "callspec") and item.callspec.params.get("target") in _SLOWER:
        item.add_marker(pytest.mark.service)
