import pytest

from load.targets import Delta, Iceberg, Sql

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
