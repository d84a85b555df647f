"""Opening databases and catalogs: one clear line for each failure, and no password in it."""

import sys
from urllib.parse import quote

import pytest

from postgres import PASSWORD, closed_port, sql
from randbf._options.errors import InputError, StoreError
from randbf._options.secrets import hide_secrets, without_secrets
from randbf._storage.catalogs import open_catalog, split_catalog_url
from randbf._storage.databases import Database
from support import spawn

PASSWORDS = [
    "hunter2",
    "hun%40ter2",
    "hun@ter2",
    "hun/ter2",
    "hun ter2",
    "hun:t?er#2",
    "hun'\\ter2",
]
FORMS = [
    "postgresql://me:{}@db:5432/x",
    "postgresql://me@corp:{}@db/x?application_name=a@b",
    "postgresql://:{}@db",
    "postgresql://db:5432/x?user=me@corp&password={}&sslmode=require",
    "postgresql://db/x?pass%77ord={}",
    "postgresql://db/x?sslpassword={}",
    "jdbc:postgresql://me:{}@db/x",
    "postgersql://me:{}@db/x",
    "postgresql:/me:{}@db/x",
    "postgresql//me:{}@db/x",
    "me:{}@db/x",
    "--lod=postgresql://me:{}@db/x",
    "host=db password={} user=me",
    "sasl.password={}",
]


@pytest.mark.parametrize("form", FORMS)
def test_a_password_is_hidden_in_every_form(form):
    for password in PASSWORDS:
        argument = form.format(password)
        assert without_secrets(argument) == form.format("***")
        text = f"bad {argument!r}, in /home/{argument}: {password} or {quote(password, safe='')}"
        hidden = hide_secrets(text, [argument])
        assert "hun" not in hidden and "er2" not in hidden and "er#2" not in hidden


@pytest.mark.parametrize(
    "text",
    [
        "postgresql://me@db:5432/x",
        "postgresql://db:5432/x?user=me@corp",
        "s3://bucket/token=BTC/at=10:30/a@b.csv",
        "day = '2024-01-01 10:30'",
    ],
)
def test_text_without_a_password_is_kept(text):
    assert without_secrets(text) == hide_secrets(text, [text]) == text


@pytest.mark.parametrize("form", [form for form in FORMS if not form.startswith("postgresql://")])
def test_an_error_about_a_mistyped_argument_has_no_password(cli, form, out):
    argument = form.format("hun ter2")
    for words in (["run", argument, "-o", out], ["verify", out, argument], [argument]):
        status, printed, error = cli(*words)
        assert status == 2 and "ter2" not in printed + error


@pytest.mark.service
def test_a_logged_traceback_has_no_password(monkeypatch):
    monkeypatch.setenv("RANDBF_LOG", "debug")
    done = spawn("verify", "postgresql:/me:hun ter2@db/x")
    assert "Traceback" in done.stderr and "ter2" not in done.stderr


@pytest.mark.parametrize("name", ["a b?#%.duckdb", "a b?#%.sqlite"])
def test_a_file_is_known_by_its_content_and_can_be_opened_read_only(tmp_path, name):
    sql(tmp_path / name, "CREATE TABLE t (a BIGINT)")
    database = Database.named((tmp_path / name).rename(tmp_path / "plain.db"))
    assert database.kind == name.rpartition(".")[2]
    for statement, reason in (("DROP TABLE t", "read.?only"), ("SELECT b FROM t", r"\bb\b")):
        with (
            pytest.raises(InputError, match=reason) as caught,
            database.connect(read_only=True) as connection,
        ):
            connection.execute(statement)
        assert "\n" not in str(caught.value)


def test_a_missing_driver_is_named_by_its_own_package(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "duckdb", None)
    with pytest.raises(InputError, match="pip install duckdb"):
        sql(tmp_path / "a.duckdb", "SELECT 1")


def test_an_unreachable_server_is_one_line():
    address = f"127.0.0.1:{closed_port()}/x"
    with pytest.raises(StoreError) as caught:
        sql(f"postgresql://me:hun@ter2@{address}", "SELECT 1")
    assert str(caught.value).startswith(f"postgresql://me:***@{address}: connection to server")
    assert str(caught.value).endswith("Connection refused")


@pytest.mark.service
def test_postgresql_logins_and_refusals(postgres):
    escaped = quote(PASSWORD, safe="")
    assert sql(postgres.replace(escaped, PASSWORD), "SELECT 1") == [(1,)]
    as_parameter = postgres.replace(f":{escaped}", "") + f"?password={escaped}"
    assert sql(as_parameter, "SELECT 1") == [(1,)]
    with pytest.raises(InputError, match="password authentication failed"):
        sql(postgres.replace(escaped, "wrong"), "SELECT 1")
    with pytest.raises(InputError, match=r'[0-9a-f]: relation "nowhere" does not exist$'):
        sql(postgres, "SELECT * FROM nowhere")
    with (
        pytest.raises(InputError, match="read-only transaction"),
        Database.named(postgres).connect(read_only=True) as connection,
    ):
        connection.execute("CREATE TABLE t (a int)")


def test_a_catalog_is_found_by_pyicebergs_settings(catalog, monkeypatch):
    assert split_catalog_url("iceberg://lake/a.b.c") == ("lake", ("a", "b", "c"))
    catalog.create_namespace("sales")
    with open_catalog("lake", "iceberg://lake/sales") as opened:
        assert opened.list_namespaces() == [("sales",)]
    with pytest.raises(InputError, match="PYICEBERG_CATALOG__SEA__URI"), open_catalog("sea", "url"):
        pass
    monkeypatch.setenv("PYICEBERG_CATALOG__SEA__URI", "nonsense://me:hunter2@db")
    with pytest.raises(InputError, match=r"me:\*\*\*@db"), open_catalog("sea", "url"):
        pass
