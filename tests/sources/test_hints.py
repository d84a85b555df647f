"""A column that says how a row should be read is never ignored in silence, in any format."""

import warnings

import pyarrow as pa
import pyarrow.csv
import pytest

import randbf
from sources.reading import read_input
from support import write


@pytest.fixture(params=["csv", "jsonl", "parquet", "frame"])
def warned(request, tmp_path):
    """Read two edges with some more columns, and return the warnings."""

    def call(more, **options):
        data = pa.table({"graph_id": [1, 1], "src": [1, 2], "dst": [2, 3], "weight": [4, 5]} | more)
        path = tmp_path / "edges"
        if request.param == "frame":
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                randbf.solve_table(data, **options)
            return "\n".join(str(one.message) for one in caught)
        if request.param == "jsonl":
            data.to_pandas().to_json(path, orient="records", lines=True)
        elif request.param == "csv":
            pyarrow.csv.write_csv(data, path)
        else:
            write(path, data)
        return "\n".join(read_input(path, **options).plan.warnings).replace("-", "_")

    return call


def test_columns_for_the_way_back(warned):
    for name, option in [
        ("reverse_cost", "back_weight_column"),
        ("Time Back", "back_weight_column"),
        ("ask", "ask_column"),
        ("oneway", "undirected"),
    ]:
        said = warned({name: [1, 1]})
        assert repr(name) in said
        assert option in said
    assert warned({"reverse_cost": [1, 1]}, back_weight_column="reverse_cost") == ""
    assert warned({"oneway": [1, 1]}, where="oneway = 1") == ""
    assert warned({"task": [1, 1], "type": ["road", "rail"], "direction": [0, 1]}) == ""


def test_gephis_type(warned):
    with pytest.raises(randbf.InputError, match="edges are undirected; pass undirected=True"):
        warned({"Type": ["Undirected"] * 2})
    assert warned({"Type": ["Undirected"] * 2}, undirected=True) == ""
    assert warned({"Type": ["Directed"] * 2}) == ""
    assert "some edges go both ways" in warned({"Type": ["Directed", "Undirected"]})
    assert "some edges directed" in warned({"Type": ["Directed", "Undirected"]}, undirected=True)


@pytest.mark.parametrize(
    "pair",
    [
        *(("Basel", other) for other in ["basel", "Basel ", "Basel\xa0", "Basel.", "Basel\0"]),
        *(("Basel", "\uff22asel"), ("Z\xfcrich", "Zu\u0308rich"), ("New York", "New  York")),
        *(("2", "2.0"), ("7", "007")),
    ],
    ids=ascii,
)
def test_ids_that_look_alike(pair):
    edges = {"src": ["x", pair[1]], "dst": [pair[0], "y"], "weight": [1, 1]}
    with pytest.warns(UserWarning, match="count as different vertices") as caught:
        assert len(randbf.solve_table(edges).distances) == 4
    assert all(repr(one) in str(caught[0].message) for one in pair)
