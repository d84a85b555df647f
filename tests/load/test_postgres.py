"""Loads into a real PostgreSQL that others administer: its roles, views and publications."""

import random
from contextlib import ExitStack
from uuid import uuid4

import pytest

import randbf
from load.targets import Sql, assert_holds_results
from postgres import PASSWORD, Postgres, sql
from randbf._options.errors import InputError, StoreError
from randbf._storage.databases import Database
from support import ROWS, files, table, write

pytestmark = pytest.mark.service

FLOATS = [(*edge, weight + 0.5) for *edge, weight in ROWS]
HEAVIER = [(*edge, weight + 10) for *edge, weight in ROWS]


@pytest.fixture
def update(edges, out):
    """Bring an incremental result up to these rows, and load it."""

    def call(url, rows):
        randbf.run(write(edges, table(rows)), out, incremental=True, load=url)
        assert_holds_results(Sql("postgresql", url), randbf.open_results(out))

    return call


def new_role(url):
    """The URL of an ordinary role, which may change the rows of the tables that exist."""
    role = f"role_{uuid4().hex}"
    sql(
        url,
        f"CREATE ROLE {role} LOGIN PASSWORD '{PASSWORD}'",
        f"GRANT SELECT, INSERT, DELETE ON ALL TABLES IN SCHEMA public TO {role}",
    )
    return url.replace("tester:", f"{role}:")


def assert_stops_before_the_job(update, url, rows, out, says):
    before = files(out)
    with pytest.raises(InputError, match=says):
        update(url, rows)
    assert files(out) == before


def test_a_server_with_no_free_slot_is_a_passing_fault(edges, out):
    randbf.run(edges, out)
    with Postgres() as server, ExitStack() as stack:
        url = new_role(server.url())
        with pytest.raises(StoreError, match="connection slots"):
            while True:
                stack.enter_context(Database.named(url).connect())
        with pytest.raises(StoreError, match="connection slots"):
            randbf.load(out, url)


@pytest.mark.parametrize(
    "setting",
    ["SET default_transaction_read_only = on", "CONNECTION LIMIT 0", "ALLOW_CONNECTIONS false"],
)
def test_a_database_that_is_closed_for_now_is_a_passing_fault(
    setting, postgres, postgres_server, update, out, cli
):
    update(postgres, ROWS)
    url = new_role(postgres)
    sql(postgres_server.url(), f"ALTER DATABASE {url.rpartition('/')[2]} {setting}")
    with pytest.raises(StoreError):
        randbf.load(out, url, replace=True)
    assert cli("load", out, url, "--replace").status == 1


def test_a_view_stops_only_a_change_to_the_types_that_it_uses(postgres, update, out, edges):
    update(postgres, ROWS)
    sql(
        postgres,
        "CREATE VIEW vertices AS SELECT vertex FROM distances",
        "CREATE VIEW near AS SELECT * FROM distances",
    )
    update(postgres, HEAVIER)
    assert_stops_before_the_job(update, postgres, FLOATS, out, "the view near depends on the type")
    randbf.run(edges, out, incremental=True)
    with pytest.raises(InputError, match="the view near depends on the type"):
        randbf.load(out, postgres)
    sql(postgres, "DROP VIEW near")
    update(postgres, FLOATS)


def test_a_role_that_owns_no_table_and_may_make_no_temporary_one(postgres, update, out):
    update(postgres, ROWS)
    sql(postgres, f"REVOKE TEMPORARY ON DATABASE {postgres.rpartition('/')[2]} FROM PUBLIC")
    url = new_role(postgres)
    update(url, HEAVIER)
    assert_stops_before_the_job(update, url, FLOATS, out, "only its owner, tester, may change")
    sql(postgres, "DROP TABLE randbf_graphs")
    assert_stops_before_the_job(update, url, ROWS, out, "permission denied for schema")


@pytest.mark.parametrize("is_published_first", [False, True])
def test_tables_that_are_published(is_published_first, postgres, update, out):
    if not is_published_first:
        update(postgres, ROWS)
    sql(postgres, "CREATE PUBLICATION everything FOR ALL TABLES")
    if not is_published_first:
        assert_stops_before_the_job(update, new_role(postgres), FLOATS, out, "REPLICA IDENTITY")
    for rows in (HEAVIER, ROWS, FLOATS):
        update(postgres, rows)


def test_the_longest_id_fits_in_an_index(postgres, update):
    long = random.Random(0).randbytes(1024).hex()
    for weight in (1, 2):
        update(postgres, [("a", 0, 1, 1), (long, 0, 1, weight)])


@pytest.mark.parametrize(("name", "says"), [("é" * 32, "63 bytes"), ("xmin", "reserves")])
def test_a_name_that_no_column_can_have(name, says, postgres, edges, out):
    write(edges, table(names=(name, "src", "dst", "weight")))
    with pytest.raises(InputError, match=says):
        randbf.run(edges, out, graph_columns=[name], load=postgres)
    assert not out.exists()
    randbf.run(edges, out, graph_columns=[name])
    with pytest.raises(InputError, match=says):
        randbf.load(out, postgres)
