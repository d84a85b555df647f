"""An Iceberg table in a table bucket of a real S3 server, behind that server's REST catalog."""

import pytest

import randbf
from object_stores import s3_environment, use_environment
from postgres import closed_port
from randbf._storage import stores
from read.reading import ordered, read_input, refusal
from support import ROWS, answers, table

pytestmark = pytest.mark.engine


@pytest.fixture
def made(seaweedfs, monkeypatch):
    """The table iceberg://rest/db.edges."""
    monkeypatch.setattr(stores, "_S3_ACCESS", {})
    with seaweedfs.new_catalog(monkeypatch) as catalog:
        catalog.create_namespace("db")
        made = catalog.create_table("db.edges", table().schema)
        made.append(table())
        yield made


def test_the_catalogs_settings_reach_the_data_files(made, out, cli, monkeypatch):
    use_environment(monkeypatch, s3_environment(f"http://127.0.0.1:{closed_port()}"))
    randbf.run("iceberg://rest/db.edges", out)
    assert answers(out) == answers(randbf.solve_table(ROWS))
    made.append(table([(9, 0, 1, 1)]))
    assert cli("verify", out).status == 0


def test_the_folder_suggests_the_catalog_or_the_metadata_file(made):
    assert "iceberg://CATALOG/NAMESPACE.TABLE, or name its metadata" in refusal(made.location())
    assert read_input(made.metadata_location).rows == ordered(ROWS)
