import pytest

from load.targets import Delta, Iceberg, Sql


@pytest.fixture(
    params=[
        "duckdb",
        "sqlite",
        "delta",
        "iceberg",
        pytest.param("postgresql", marks=pytest.mark.service),
    ]
)
def target(request, tmp_path):
    """Each kind of target in turn, with nothing in it."""
    kind = request.param
    if kind == "postgresql":
        return Sql(kind, request.getfixturevalue("postgres"))
    if kind == "iceberg":
        return Iceberg(request.getfixturevalue("catalog"))
    return (
        Delta(tmp_path / "a lake") if kind == "delta" else Sql(kind, str(tmp_path / f"db.{kind}"))
    )
