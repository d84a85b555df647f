"""Text as people and programs save it gives the clean table's rows."""

import gzip

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pytest

from randbf import _storage as storage
from randbf._read.formats import is_complete
from read.reading import ordered, read_input, refusal, save
from support import ROWS, table, write

LINES = ["graph_id,src,dst,weight", *(",".join(map(str, row)) for row in ROWS)]
CLEAN = "\n".join(LINES) + "\n"
LONE = [(0, 0, 1, 4), (0, 1, 2, -3), (0, 5, 0, 7)]


def each_line(change):
    return "\n".join(map(change, LINES)) + "\n"


FORMS = {
    "clean": (CLEAN, "commas between fields, a header"),
    "semicolons": (CLEAN.replace(",", ";"), "semicolons"),
    "tabs": (CLEAN.replace(",", "\t"), "tabs"),
    "bars": (CLEAN.replace(",", "|"), "bars"),
    "spaces": (CLEAN.replace(",", " "), "blanks"),
    "aligned": (each_line(lambda s: "  " + s.replace(",", " \t  ") + " "), "blanks"),
    "aligned by tabs": (CLEAN.replace(",", "\t").replace("1\t", "1\t\t"), "blanks"),
    "padded": (each_line(lambda s: " " + s.replace(",", " , ") + "\t"), "blanks round fields"),
    "quoted": (each_line(lambda s: '"' + s.replace(",", '","') + '"'), "commas"),
    "quoted and padded": (each_line(lambda s: '"' + s.replace(",", '" , "') + '"'), "commas"),
    "CRLF": (CLEAN.replace("\n", "\r\n"), "commas"),
    "CR": (CLEAN.replace("\n", "\r"), "commas"),
    "CRCRLF": (CLEAN.replace("\n", "\r\r\n"), "12 empty rows"),
    "no last line end": (CLEAN.strip(), "commas"),
    "Ctrl-Z at the end": (CLEAN + "\x1a", "commas"),
    "UTF-8 with a mark": (CLEAN.encode("utf-8-sig"), "UTF-8"),
    "UTF-16": (CLEAN.encode("utf-16"), "UTF-16"),
    "UTF-32": (CLEAN.encode("utf-32"), "UTF-32"),
    "Excel's first line": ("sep=;\n" + CLEAN.replace(",", ";"), "1 line above"),
    "a title": ("Cost from A to B\n\n" + CLEAN, "line 1 ('Cost from A to B')"),
    "a padded title": ("Fares, 2030,,\n,,,\n" + CLEAN, "2 lines above"),
    "a title as wide": ("Made,by,the,office\n" + CLEAN, "1 line above"),
    "counts": ("3 11\n" + CLEAN, "line 1 ('3 11')"),
    "comments": ("# it's \"a\n%%\n#x\n" + CLEAN + "# a, b, c, d\n#end\n", "2 comments"),
    "a header in a comment": ("# made today\n# " + CLEAN, "a header"),
    "a header behind a mark": ("#" + CLEAN, "a header"),
    "empty rows": (CLEAN.replace("\n2,", '\n\n,,,\n \n"",""\n2,'), "20 empty rows"),
    "empty columns": (each_line(lambda s: s + ",,"), "2 unnamed columns"),
    "a comma after each row": (CLEAN.replace("\n", ",\n").replace("t,\n", "t\n"), "commas"),
    "a comma after the header": (CLEAN.replace("weight", "weight,"), "1 unnamed column"),
    "files joined": (CLEAN.replace("\n2,0,1", f"\n\ufeff{LINES[0]}\n2,0,1"), "1 repeated header"),
    "signs": (CLEAN.replace(",-", ",\u2212").replace(",5\n", ",+05\n"), "commas"),
}


@pytest.mark.parametrize("name", FORMS)
def test_forms(name, text, small_pieces):
    data, note = FORMS[name]
    found = read_input(text(data))
    assert (found.rows, found.bad, found.plan.warnings) == (ordered(ROWS), [], [])
    assert found.plan.kinds[:3] == ("int64",) * 3
    assert note in found.said


@pytest.mark.parametrize("compression", ["gzip", "zstd", "bz2"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_compression(compression, encoding, text, small_pieces):
    data = CLEAN.encode(encoding)
    packed = b"".join(text(part, compression).read_bytes() for part in (data[:41], data[41:]))
    path = text(packed)
    assert read_input(path).rows == ordered(ROWS)
    assert is_complete(storage.look(str(path))) is None
    assert "cut short" in refusal(text(packed[:-9]))
    assert is_complete(storage.look(str(path))) is False


def with_pandas(data, path):
    data.to_pandas().to_csv(path, sep=";", decimal=",", encoding="cp1252")


def with_polars(data, path):
    pl.from_arrow(data).write_csv(path, separator="\t", include_bom=True, quote_style="always")


def with_duckdb(data, path):
    duckdb.connect().execute(f"COPY data TO '{path}' (FORMAT csv, COMPRESSION zstd)")


@pytest.mark.parametrize("writer", [with_pandas, with_polars, with_duckdb])
def test_real_writers(writer, tmp_path, small_pieces):
    names = ["NA", "null", "007", "1e3", "Zürich, CH", 'a "b"', "two\nlines", "b; c", "", "\\N"]
    rows = [(g, names[u], names[v], w / 8) for g, u, v, w in [*ROWS, (3, 5, 6, 1)]]
    writer(table(rows), tmp_path / "edges")
    encoding = "cp1252" if writer is with_pandas else None
    assert read_input(tmp_path / "edges", encoding=encoding, null="none").rows == ordered(rows)


def test_numpys_header_says_the_order(tmp_path):
    np.savetxt(tmp_path / "e", [(w, u, v) for _, u, v, w in LONE], "%d", header="weight src dst")
    assert read_input(tmp_path / "e").rows == LONE


@pytest.mark.parametrize(
    "above",
    [
        "",
        "# Nodes: 4 Edges: 3\n# FromNodeId\tToNodeId\tW\n",
        "6 3\n",
        "6\n3\n",
        "A small road net of mine\n",
    ],
)
@pytest.mark.parametrize("delimiter", [" ", "\t", ",", ", "])
def test_no_header(above, delimiter, text):
    rows = "0 1 4\n1 2 -3\n5 0 7\n".replace(" ", delimiter)
    found = read_input(text(above + rows))
    assert (found.rows, found.bad, found.plan.warnings) == (LONE, [], [])
    assert "no header (src = 1, dst = 2, weight = 3)" in found.said
    assert ("above the data" in found.said) == bool(above)


def test_with_no_header_and_more_columns_flags_must_say(text):
    path = text("\n".join(LINES[1:]))
    assert "Its columns are '1', '2', '3', '4'" in refusal(path)
    flags = {"graph_column": "1", "src_column": "2", "dst_column": "3", "weight_column": "4"}
    assert read_input(path, **flags).rows == ordered(ROWS)


def test_two_columns_need_unweighted(text):
    assert "--unweighted" in refusal(text("0 1\n1 2\n"))
    for rows in ("0 1\n1 2\n", "0 1 9\n1 2 9\n"):
        assert read_input(text(rows), unweighted=True).rows == [(0, 0, 1, 1), (0, 1, 2, 1)]


def test_a_first_row_of_words_may_be_a_header_or_an_edge(text):
    path = text("ann,bob\nbob,cy\n")
    assert "--no-header" in refusal(path, unweighted=True)
    assert len(read_input(path, unweighted=True, header=False).rows) == 2
    named = read_input(path, unweighted=True, src_column="ann", dst_column="bob")
    assert named.rows == [(0, "bob", "cy", 1)]


def test_vertices_with_the_names_of_columns_make_no_header(text):
    assert len(read_input(text("source,target,5\nsource,a,1\n")).rows) == 2


def test_a_header_of_numbers(text):
    flags = {"header": True, "src_column": "0", "dst_column": "1", "weight_column": "2"}
    assert read_input(text("0,1,2\n0,1,4\n1,2,-3\n5,0,7\n"), **flags).rows == LONE


def test_a_lone_file_may_have_a_pandas_index(text):
    assert read_input(text(",src,dst,weight\n0,0,1,4\n1,1,2,-3\n2,5,0,7\n")).rows == LONE


@pytest.mark.parametrize(
    ("data", "says"),
    [
        ("5 3 0\n0 1 4\n1 2 -3\n5 0 7\n", "line 1 ('5 3 0') may hold counts"),
        ("0 9\n0 1 4\n1 2 -3\n5 0 7\n", "line 1 ('0 9') may be a title"),
        ("#ml,#ai,1\n#ai,#go,2\n", "2 rows, first on line 1 ('#ml,#ai,1'), may be part of a field"),
        ("src,dst,weight\né,è,1\n".encode("cp1252"), "--encoding cp1252"),
        ("src,dst,weight\n1,2,1\n2,3,1\n(7 rows)\n", "the file has 2 rows"),
        ("src,dst,weight\nx,b,c,4\ny,c,d,1\n", "fields"),
    ],
)
def test_what_may_be_misread_stops(data, says, text):
    assert says in refusal(text(data))


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        ("src,dst,weight\n1,2,1\n2,3,1\n2,3.5,1\n", "line 4 has '3.5'"),
        ("src,dst,weight\n'a','b',1\n", 'only " is a quote'),
    ],
)
def test_an_odd_line_gets_a_warning(data, warning, text):
    assert warning in "".join(read_input(text(data)).plan.warnings)


def test_encodings(text, small_pieces):
    rows = [(0, "a", "b", 1)] * 9 + [(0, "Київ", "Львів", 2)]
    data = "src|dst|weight\n" + "".join(f"{u}|{v}|{w}\n" for _, u, v, w in rows)
    for encoding in ("cp1251", "utf-16-le", "utf-8"):
        assert read_input(text(data.encode(encoding)), encoding=encoding).rows == rows
    # The second byte of this letter is a bar.
    found = read_input(text("ポ|b|1\n".encode("shift_jis")), encoding="shift_jis")
    assert found.rows == [(0, "ポ", "b", 1)]
    assert "line 11 is not UTF-8" in refusal(text(data.encode("cp1251")), encoding="utf8")
    mixed = refusal(text(data.encode() + "é|è|3\n".encode("cp1252")))
    assert "line 12 is not UTF-8" in mixed
    assert "--encoding utf-16-le" in refusal(text(data.encode("utf-16-le")))
    # A fallback to cp1252 would make this £ódŸ.
    assert "--encoding cp1252" in refusal(text("Łódź,b,1\n".encode("cp1250")))
    assert "--encoding" in refusal(text(data), encoding="rot13")


def test_delimiters_that_must_be_named(text):
    assert "--delimiter" in refusal(text("0,1;2,3;4\n"), unweighted=True)
    path = text("a:b:1\n")
    assert "--delimiter" in refusal(path)
    assert read_input(path, delimiter=":").rows == [(0, "a", "b", 1)]
    assert read_input(text("a b\tc\t1\n"), delimiter="\\t").rows == [(0, "a b", "c", 1)]
    assert "one ASCII character" in refusal(path, delimiter="::")


def test_names_with_blanks_and_decimal_commas_do_not_mislead(text):
    assert read_input(text("New York,San José,5\n")).rows == [(0, "New York", "San José", 5)]
    assert read_input(text('a;"b; c";2\na;b;\u22121,5')).rows[0] == (0, "a", "b", -1.5)
    assert read_input(text("0 1 1,5\n")).rows == [(0, 0, 1, 1.5)]


def test_many_files(tmp_path):
    save(tmp_path / "in" / "1.csv", "src,dst,weight\n0,1,4\n")
    save(tmp_path / "in" / "2.tsv.gz", gzip.compress(b"weight\tsrc\tdst\n0.5\t1\tx\n"))
    save(tmp_path / "in" / "3.csv", "src,dst,weight\n")
    save(tmp_path / "in" / "4.csv", "\n# nothing\n")
    found = read_input(tmp_path / "in", graph_per_file=True)
    assert found.rows == [(1, "0", "1", 4.0), (2, "1", "x", 0.5)]
    assert "--graph-per-file" in refusal(tmp_path / "in")


def test_text_in_hive_folders(tmp_path):
    duckdb.connect().from_arrow(table()).write_csv(str(tmp_path / "in"), partition_by=["graph_id"])
    assert read_input(tmp_path / "in").rows == ordered(ROWS)


@pytest.mark.parametrize("readme", ["# Edges\nMade on Monday.\n", "see page 2\n", CLEAN, "\n"])
def test_text_among_parquet_is_refused(readme, edges):
    save(edges.parent / "README", readme)
    assert "README: this is not Parquet" in refusal(edges.parent)


@pytest.mark.parametrize("readme", ["# Edges\nMade on Monday.\n", "Our edges\n"])
def test_a_readme_among_text_is_refused(readme, text):
    save(text(CLEAN).parent / "README", readme)
    assert "README: " in refusal(text(CLEAN).parent)


def test_text_beside_parquet_if_both_are_named(tmp_path, text):
    named = write(tmp_path / "a", table(ROWS[:5], src=pa.string(), dst=pa.string()))
    found = read_input([named, text("\n".join(LINES[:1] + LINES[6:]))])
    assert found.rows == ordered((g, str(u), str(v), w) for g, u, v, w in ROWS)


@pytest.mark.parametrize(
    "sources",
    ["graph_id,source\n1,0\n2,3\n", "Source;Graph\n0;1\n3;2", "1 0\n2 3\n", "# mine\n1,0\n\n2,3"],
)
def test_sources_as_text(sources, edges, text):
    assert read_input(edges, sources=text(sources)).queries == [(1, 0), (2, 3)]


def test_sources_take_the_kind_of_the_edges_and_not_their_flags(tmp_path, text):
    edges = save(tmp_path / "e", "7:é:1\n".encode("cp1252"))
    flags = {"delimiter": ":", "header": False, "encoding": "cp1252", "format": "csv"}
    assert read_input(edges, sources=text("source\n7\n"), **flags).queries == [(0, "7")]
    assert read_input(edges, pairs=text("from,to\n7,é\n"), **flags).queries == [(0, "7", "é")]
    assert read_input(edges, sources=text("7\n"), **flags).queries == [(0, "7")]
