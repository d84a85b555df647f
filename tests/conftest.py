import gc
import os
import uuid
from typing import NamedTuple

import numpy as np
import pytest

import randbf
from randbf._cli.main import main
from randbf._generate.write import edge_table
from randbf._sources import plan
from support import write


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def pytest_collection_finish():
    """As the command does: searching Beam's millions of objects for garbage takes long."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture
def cli(capsys):
    """Run the command in this process."""

    def call(*words):
        capsys.readouterr()
        status = main(list(map(str, words)))
        out, err = capsys.readouterr()
        lines = err.splitlines(keepends=True)
        return Outcome(status, out, "".join(s for s in lines if not s.startswith("Compiling")))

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
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in {
            "AWS_ENDPOINT_URL": url,
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        }.items():
            patch.setenv(name, value)
        yield url
    server.stop()


@pytest.fixture
def bucket(endpoint):
    import boto3

    return boto3.resource("s3", endpoint_url=endpoint).create_bucket(Bucket=uuid.uuid4().hex)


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
