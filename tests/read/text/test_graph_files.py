"""DIMACS shortest-path files, and Matrix Market against SciPy."""

import random
import re

import pytest
import scipy.io

from read.reading import read_input, refusal, save

GRAPH = 'c 9th "challenge\nc\np sp 5 3\nc arcs\na 1 2 4\n\na  2\t3 -1 \r\nc more\na 1 2 7'
ARCS = [(0, 1, 2, 4), (0, 1, 2, 7), (0, 2, 3, -1)]
LONE = [(0, 4, 4, None), (0, 5, 5, None)]


@pytest.mark.parametrize("compression", [None, "gzip"])
def test_all_vertices_exist(compression, text, small_pieces):
    found = read_input(text(GRAPH, compression))
    assert (found.rows, found.bad) == (ARCS + LONE, [])
    assert "DIMACS" in found.said


def test_a_graph_with_no_arcs(text):
    assert read_input(text("p sp 2 0\n")).rows == [(0, 1, 1, None), (0, 2, 2, None)]


def test_each_file_is_a_graph(tmp_path):
    save(tmp_path / "in" / "ny.gr", "p sp 2 1\na 1 2 3\n")
    save(tmp_path / "in" / "bay.gr.gz", "p sp 2 1\na 2 1 0.5\n", "gzip")
    assert read_input(tmp_path / "in").rows == [("bay", 2, 1, 0.5), ("ny", 1, 2, 3)]
    assert {row[0] for row in read_input(tmp_path / "in", single_graph=True).rows} == {0}
    other = save(tmp_path / "ny.gr", GRAPH)
    assert "would both be the graph 'ny'" in refusal([tmp_path / "in", other])


def test_vertices_outlast_their_arcs(text):
    found = read_input(text(GRAPH), where="weight>0")
    assert [row for row in found.rows if row[3]] == ARCS[:2]
    assert ({row[1] for row in found.rows}, found.left_out) == ({1, 2, 3, 4, 5}, 1)
    found = read_input(text(GRAPH.replace("-1", "x")), on_bad_row="drop-row")
    assert {row[1] for row in found.rows} == {1, 2, 3, 4, 5}
    assert found.bad == [(7, 0, "weight is not a number")]


def test_a_short_arc_is_a_bad_row(text):
    assert read_input(text(GRAPH[:-2])).bad == [(9, 0, "the row has too few fields")]


def test_unweighted(text):
    assert [row[3] for row in read_input(text(GRAPH), unweighted=True).rows] == [
        1,
        1,
        1,
        None,
        None,
    ]


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("5 3", "5 4", "line 3 promises 4 arcs, but there are 3: the file was cut short"),
        ("5 3", "5 2", "promises 2 arcs, but there are 3"),
        ("a 1 2 7", "a 1 6 7", "line 9 has the vertex '6', not one of 1 to 5"),
        ("a 1 2 7", "a 0 2 7", "line 9 has the vertex '0'"),
        ("a 1 2 7", "a x 2 7", "line 9 has the vertex 'x'"),
        ("c more", "n 1 s", "line 8 is neither an arc"),
        ("c more", "p sp 5 3", "line 8 is neither an arc"),
        ("p sp", "p max", "only files that start with a line `p sp n m`"),
        ("5 3", "99999999999 3", "the limit is 2,147,483,647"),
    ],
)
def test_refusals(old, new, says, text):
    assert says in refusal(text(GRAPH.replace(old, new)))


def test_an_edge_list_with_such_names_is_not_dimacs(text):
    assert read_input(text("c a 1\np sp 2\n")).rows == [(0, "c", "a", 1), (0, "p", "sp", 2)]


@pytest.mark.parametrize("field", ["integer", "real", "pattern"])
@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
def test_a_matrix_is_what_scipy_reads(field, symmetry, text, small_pieces):
    rng = random.Random(field + symmetry)
    values = {"integer": [" 3", " -2", " 7"], "real": [" 0.25", " 1e1", " -3"], "pattern": [""]}
    entries = [
        f"{rng.randint(3, 6)} {rng.randint(1, 3)}{rng.choice(values[field])}\n" for _ in range(15)
    ]
    path = text(
        f"%%MatrixMarket matrix coordinate {field} {symmetry}\n%\n9 9 15\n" + "".join(entries)
    )
    matrix = scipy.io.mmread(path, spmatrix=False).tocsr().tocoo()
    expected = {
        (0, i + 1, j + 1, w) for i, j, w in zip(*matrix.coords, matrix.data, strict=True) if i >= j
    }
    rows = read_input(path, undirected=symmetry == "symmetric").rows
    assert sorted(row for row in rows if row[3] is not None) == sorted(expected)
    assert {vertex for row in rows for vertex in row[1:3]} == set(range(1, 10))


@pytest.mark.parametrize(
    "rest", ["4 4 3\n1 2 5\n2 3 1\n", "4 4 1\n1 2 5\n2 3 1\n", "4 4 1\n1 5 5\n"]
)
def test_a_matrix_that_scipy_refuses(rest, text):
    path = text("%%MatrixMarket matrix coordinate real general\n" + rest)
    with pytest.raises(ValueError):
        scipy.io.mmread(path, spmatrix=False)
    assert re.search("line 2 promises|line 3 has the vertex '5'", refusal(path))
