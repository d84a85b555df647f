# ruff: noqa: E501 (Each case of a table stays on one line.)
"""A guess about text never drops or reinterprets a line in silence.

Each file is read rightly, or is refused with the line and the option that settles it.
"""

import csv
import io
import lzma
import tarfile
import zipfile

import pandas as pd
import pyarrow as pa
import pytest

import randbf
from read.reading import ordered, read_input, refusal, save
from support import read

HEADER = "src,dst,weight\n"
TWO = "b,c,4\nc,d,-1\n"
EDGES = [("b", "c", 4), ("c", "d", -1)]
NUMBERED = [(1, 2, 4), (2, 3, -1)]


def edges(found):
    return [row[1:] for row in found.rows]


def warnings(found):
    return "\n".join(found.plan.warnings)


CLEAR = {
    "psql": (" src | dst | weight \n-----+-----+--------\n b   | c   |      4\n c   | d   |     -1\n(2 rows)\n\n", EDGES),
    "mysql": ("+-----+-----+--------+\n| src | dst | weight |\n+-----+-----+--------+\n| b | c | 4 |\n| c | d | -1 |\n+-----+-----+--------+\n2 rows in set (0.00 sec)\n", EDGES),
    "markdown": ("| src | dst | weight |\n|:---|---|---:|\n| b | c | 4 |\n| c | d | -1 |\n", EDGES),
    "markdown's fence": (f"```csv\n{HEADER}{TWO}```\n", EDGES),
    "sqlcmd": (f"{HEADER}---,---,------\n{TWO}\n(2 rows affected)\n", EDGES),
    "sqlite": ("src  dst  weight\n---  ---  ------\nb    c    4\nc    d    -1\n", EDGES),
    "R": ('"from" "to" "weight"\n"1" "b" "c" 4\n"2" "c" "d" -1\n', EDGES),
    "R with commas": ('"from","to","weight"\n"1","b","c",4\n"2","c","d",-1\n', EDGES),
    "R's exponents": (f"{HEADER}1,1e+05,4\n100000,3,1\n", [(1, 100000, 4), (100000, 3, 1)]),
    "pandas": (f"{HEADER}1,2.0,4\n2,3.0,-1\n5,,\n", [*NUMBERED, (5, 5, None)]),
    "pandas with decimal commas": ("src;dst;weight\n1;2,0;4\n2;3,00;-1\n", NUMBERED),
    "NULL among integers": (f"{HEADER}1,2,4\n2,3,-1\n5,NULL,NULL\n", [*NUMBERED, (5, 5, None)]),
    "NaN among floats": (f"{HEADER}1,2.0,4\n2,3.0,-1\n5,NaN,NaN\n", [*NUMBERED, (5, 5, None)]),
    "Namibia": (f"{HEADER}NA,ZA,4\n", [("NA", "ZA", 4)]),
    "a marker in quotes": ('src\tdst\tweight\n"\\N"\t"NULL"\t4\n', [("\\N", "NULL", 4)]),
    "Spark": (HEADER + 'a,"Pier \\"N\\"",2\n', [("a", 'Pier "N"', 2)]),
    "Spark, at a field's end": (HEADER + '"5\\"","a\\\\",2\nb,C:\\t,1\n', [('5"', "a\\", 2), ("b", "C:\\t", 1)]),
    "Spark, with no header": ('a,"\\"N\\", S",2\n', [("a", '"N", S', 2)]),
    "MySQL's escaped comma": (HEADER + "a\\,b,c,2\nc,d,1\n", [("a,b", "c", 2), ("c", "d", 1)]),
    "PostgreSQL's escapes": ("a\\tb\tc\\\\\t2\nd\\ne\t\\N\t\\N\n", [("a\tb", "c\\", 2), ("d\ne", "d\ne", None)]),
    "Windows paths": (HEADER + '"C:\\new\\",C:\\temp,2\n', [("C:\\new\\", "C:\\temp", 2)]),
    "accounting": (f"{HEADER}a,b,(3.25)\nb,c,3.25-\n", [("a", "b", -3.25), ("b", "c", -3.25)]),
    "a declared vertex at the end": (f"{HEADER}{TWO}end,,\n", [*EDGES, ("end", "end", None)]),
    "a row of integers made a comment": (f"{HEADER}1,2,4\n# 7,8,9\n2,3,-1\n", NUMBERED),
    "headings": (f"## Roads\n{HEADER}####\n##more of them\n{TWO}", EDGES),
    "a header again, between blanks": ("src dst weight\n1 2 4\nsrc dst weight\n2 3 -1\n", NUMBERED),
    "a header again, between tabs": ("src\tdst\tweight\n1\t2\t4\nsrc\tdst\tweight\n2\t3\t-1\n", NUMBERED),
    "MySQL's null": (f"{HEADER}{TWO}e,\\N,\\N\n", [*EDGES, ("e", "e", None)]),
    "NumPy's floats": ("1.000000000000000000e+00 2.000000000000000000e+00 4\n2.000000000000000000e+00 3.000000000000000000e+00 -1\n", NUMBERED),
    "no zones": (f"<FIRST THRU NODE> 1\n{HEADER}1,2,4\n2,3,-1\n", NUMBERED),
    "names as words": ("Graph Id,Source Id,Target-ID,Cost\n7,1,2,4\n7,2,3,-1\n", NUMBERED),
    "a thousand commas": ("src,dst,weight" + "," * 1000 + "\n1,2,4\n2,3,-1\n", NUMBERED),
    "blanks without end": ("#" + " " * 300_000 + "x\n" + "-" * 300_000 + "x\n1,2,4\n2,3,-1\n", NUMBERED),
    "SNAP": ("# Directed graph (each unordered pair is saved once)\n# Nodes: 3\n1\t2\t4\n2\t3\t-1\n", NUMBERED),
    "KONECT": ("% asym signed\n% 2 3 3\n1 2 4\n2 3 -1\n", NUMBERED),
    "a header in the usual order": ("# u,v,minutes\n1,2,4\n2,3,-1\n", NUMBERED),
}  # fmt: skip


@pytest.mark.parametrize("name", CLEAR)
def test_clear_content_is_read_rightly_with_no_warning(name, text):
    data, expected = CLEAR[name]
    found = read_input(text(data))
    assert (edges(found), found.bad, warnings(found)) == (expected, [], "")


# The file, words of its refusal, and options that settle it, with the edges then.
DOUBTFUL = {
    "word pieces": (f"{HEADER}##ing,play,-3\n{TWO}", "--comment '#'", {"comment": "#"}, EDGES),
    "a vertex named #": ("b c 4\n# c 1\nc d -1\n", "line 2 ('# c 1')", {"comment": "none"}, [("#", "c", 1), *EDGES]),
    "a first vertex named %": ("% c 1\nb c 4\nc d -1\n", "line 1 ('% c 1')", {"comment": "%"}, EDGES),
    "NULL among names": (f"{HEADER}{TWO}e,NULL,1\n", "--null NULL", {"null": "NULL"}, EDGES),
    "N/A among names": (f"{HEADER}{TWO}e,N/A,1\n", "line 4", {"null": "none"}, [*EDGES, ("e", "N/A", 1)]),
    "an edge among the titles": ("source a\na b\nsource target\nb target\n", "line 1 ('source a')", {"header": False}, [("a", "b", 1), ("b", "target", 1), ("source", "a", 1), ("source", "target", 1)]),
    "an edge like the header": ("source target\nsource a\nsource target\n", "line 3 ('source target')", {"header": False, "skip_rows": 1}, [("source", "a", 1), ("source", "target", 1)]),
    "a short row with a mark": (f"{HEADER}{TWO}#e,5\n", "line 4 ('#e,5')", {"comment": "#"}, EDGES),
    "zones": (f"<FIRST THRU NODE> 4\n<END OF METADATA>\n{HEADER}1,2,4\n2,3,-1\n", "--skip-rows 2", {"skip_rows": 2}, NUMBERED),
    "a column name twice": ("id,id,weight\n1,2,4\n2,3,-1\n", "--no-header and --skip-rows 1", {"skip_rows": 1, "header": False}, NUMBERED),
    "NA among integers": (f"{HEADER}1,2,4\n2,3,-1\n3,NA,1\n", "--null NA", {"null": ["NA", "?"]}, NUMBERED),
    "doubled backslashes": (HEADER + "a\\\\b,c,1\n", "--escape", {"escape": "\\"}, [("a\\b", "c", 1)]),
    "a short first row": (f"a,b\n{TWO}", "line 1 ('a,b')", {"skip_rows": 1}, EDGES),
    "counts": ("3 2 0\n1 2 4\n2 3 -1\n", "--skip-rows 1", {"skip_rows": 1}, NUMBERED),
    "three words": ("# fare stop halt\n1 2 4\n2 3 -1\n", "line 1 ('# fare stop halt')", {"header": False}, NUMBERED),
    "a hint of two ways": (f"# All roads are two-way.\n{HEADER}{TWO}", "--undirected", {"undirected": True}, EDGES),
    "a first row like counts": ("3 2 0\n1 2 4\n2 3 -1\n", "--skip-rows 0", {"skip_rows": 0}, [*NUMBERED, (3, 2, 0)]),
    "R's NA among names": ('"src","dst","weight"\n"b","c",4\n"c","d",-1\n"d",NA,1\n', "--null NA", {"null": "NA"}, EDGES),
    "a first row with blanks": ("5 6 7\n1\t2\t4\n2\t3\t-1\n3\t3\t0\n", "line 1 ('5 6 7')", {"skip_rows": 1}, [*NUMBERED, (3, 3, 0)]),
    "a first row that declares a vertex": (f"z,,\n{TWO}", "--no-header and --skip-rows 0", {"skip_rows": 0, "header": False}, [*EDGES, ("z", "z", None)]),
    "ditto marks": ('src\tdst\tweight\tfee\nb\tc\t4\t"\nx\ty\t1\t"\nc\td\t-1\t\n', "several rows with stray quotes", {"escape": '"'}, EDGES),
    "thousands in ids": ("src;dst;weight\n1;2.000;4\n2;3.000;-1\n", "'2.000', in which the mark may part thousands", {"decimal_mark": "."}, NUMBERED),
    "two sides": ("# a bipartite network\n1 2 4\n2 3 -1\n", "bipartite", {"skip_rows": 1}, NUMBERED),
}  # fmt: skip


@pytest.mark.parametrize("name", DOUBTFUL)
def test_a_file_that_can_mean_two_things_stops_until_an_option_settles_it(name, text):
    data, says, options, settled = DOUBTFUL[name]
    always = {"unweighted": True} if data.startswith("source ") else {}
    assert says in refusal(text(data), **always)
    found = read_input(text(data), **options, **always)
    assert (edges(found), warnings(found)) == (settled, "")


@pytest.mark.parametrize(
    "data", [f'{HEADER}1,2,1.5\n"1,000",3,2\n', "src;dst;weight\n1;1.000;1,5\n"]
)
def test_a_round_thousand_is_never_read_as_a_small_id(data, text):
    assert "may part thousands" in refusal(text(data))


def test_hive_s_delimiter_can_be_named(text):
    assert edges(read_input(text(TWO.replace(",", "\x01")), delimiter="\x01")) == EDGES


def test_word_pieces_make_a_negative_cycle(text, solved, out):
    text(f"{HEADER}play,##ing,1\n##ing,play,-3\nplay,end,2\n")
    solved(comment="none")
    assert read(out, "graph_stats")["status"].to_pylist() == ["negative_cycle"]


@pytest.mark.parametrize(
    "footer",
    ["Grand Total: 2,,", "Total,,3", "TOTAL", "b Total,,4", "Subtotal,,", ",Total,3"],
)  # fmt: skip
def test_a_total_stops_until_it_is_dropped(footer, text, small_pieces):
    names = {"src_column": "dst", "dst_column": "src"} if footer[0] == "," else {}
    for data in (f"{HEADER}{TWO}{footer}\n", f"{HEADER}b,c,4\n{footer}\nc,d,-1\n"):
        assert f"({footer!r}) is no edge" in refusal(text(data), **names)
        found = read_input(text(data), on_bad_row="drop-row", **names)
        assert (len(found.rows), found.bad) == (2, [])
        assert repr(footer) in found.said


@pytest.mark.parametrize(
    "line", ["Total SA,Shell", "Total,Shell", "Total SA,,5", "Total,Shell,1,2"]
)
def test_a_broken_edge_is_no_total(line, text):
    assert [row[0] for row in read_input(text(f"{HEADER}{TWO}{line}\n")).bad] == [4]


def test_a_total_leaves_the_graph_ids_integers(text):
    found = read_input(
        text(f"graph_id,{HEADER}1,1,2,4\n1,Total,,4\nGrand Total,,,4\n"), on_bad_row="drop-row"
    )
    assert (found.rows, found.bad) == ([(1, 1, 2, 4)], [])


@pytest.mark.parametrize(
    "line",
    ["Exported by the office,,", "Source: survey,,", "The end,,", "Total,all,3"],
)
def test_a_row_that_may_be_a_footer_stops(line, text):
    path, condition = text(f"{HEADER}{TWO}{line}\n"), f"src != {line.partition(',')[0]}"
    assert (
        f"line 4 ({line!r}) may be a total or a footer; if it is, pass --where {condition!r}"
        in refusal(path)
    )
    assert edges(read_input(path, where=condition)) == EDGES
    assert len(read_input(path, comment="none").rows) == 3


def test_a_footer_in_any_language_cannot_turn_integers_into_text(text):
    assert "line 4 ('Razem,,')" in refusal(text(f"{HEADER}1,2,4\n2,3,-1\nRazem,,\n"))


@pytest.mark.parametrize(
    "rows", ["1,2,3,\n2,3,4,\n", "1,2,3\n2,3,4,yes\n4,5,6\n", "1,2,3\n2,3,4\n"]
)
def test_a_header_over_an_empty_last_column_is_no_title(rows, text):
    assert "Its columns are 'link', 'u', 'v', 'bridge'" in refusal(text("link,u,v,bridge\n" + rows))


def test_only_some_files_have_a_header(tmp_path):
    save(tmp_path / "in" / "header.csv", "src,weight,dst\n")
    save(tmp_path / "in" / "part-0.csv", "1,7,2\n")
    assert "header.csv has a header, but" in refusal(tmp_path / "in", single_graph=True)


@pytest.mark.parametrize(
    "rounded",
    ["1.29401E+18", "1,23457E+11", "1E+11", "1.29401e+18", "1.23457e+06", "9007199254740992.0"],
)
@pytest.mark.parametrize("other", ["7", "depot"])
def test_ids_that_a_float_has_rounded(rounded, other, text):
    assert f"line 2 has the id {rounded!r}" in refusal(
        text(f"src;dst;weight\n{other};{rounded};1\n")
    )


def test_neo4js_two_spaces_of_ids(text):
    def read_with(end, reader):
        ends = {"src_column": ":START_ID(Person)", "dst_column": f":END_ID({end})"}
        return reader(text("|".join(ends.values()) + "\n1|2\n"), unweighted=True, **ends)

    assert "the two sides would merge" in read_with("Tag", refusal)
    assert edges(read_with("Person", read_input)) == [(1, 2, 1)]


def test_the_file_that_is_wrong_is_named(tmp_path):
    save(tmp_path / "in" / "q1.csv", HEADER + TWO)
    save(tmp_path / "in" / "q1.csv.metadata", bytes(range(30)))
    assert edges(read_input(tmp_path / "in")) == EDGES
    save(tmp_path / "in" / "z.bin", bytes(range(30)))
    assert "z.bin: this is not Parquet, and not text" in refusal(tmp_path / "in", single_graph=True)


def test_postgresqls_nulls_are_bad_rows(text, small_pieces):
    found = read_input(text("a\tb\t4\nb\t\\N\t1\n\\N\tc\t1\na\tc\t50\na\td\t\\N\n"))
    assert edges(found) == [("a", "b", 4), ("a", "c", 50)]
    assert found.bad == [(2, 0, "dst is null"), (3, 0, "src is null"), (5, 0, "weight is null")]


@pytest.mark.parametrize("marker", ["NULL", "null", "NaN", "None", "N/A", "#N/A", "<NA>", "\\N"])
def test_markers_among_integers_are_null(marker, text, small_pieces):
    found = read_input(text(f"graph_id,{HEADER}1,1,2,4\n1,2,{marker},1\n1,2,3,{marker}\n"))
    assert (found.rows, [line for line, *_ in found.bad]) == ([(1, 1, 2, 4)], [3, 4])


def test_a_named_null_in_quotes_and_as_a_number(text):
    assert edges(read_input(text(f'{HEADER}"NA",b,1\nb,NA,NA\n'), null="NA")) == [
        ("NA", "b", 1),
        ("b", "b", None),
    ]
    assert read_input(text(f'{HEADER}"a","NA","1"\n'), null="NA").bad == [(2, 0, "dst is null")]
    found = read_input(text(f"{HEADER}1,2,-999\n-999,2,1\n"), null="-999")
    assert found.bad == [(2, 0, "weight is null"), (3, 0, "src is null")]


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONE])
def test_escapes_as_python_writes_them(quoting, text, small_pieces):
    names = ["a", 'b "c"', "d,e", "f^", "g\nh", '"', "^,"]
    rows = [(u, v, 1) for u in names for v in names]
    written = io.StringIO()
    csv.writer(written, escapechar="^", doublequote=False, quoting=quoting).writerows(rows)
    assert edges(read_input(text(HEADER + written.getvalue()), escape="^")) == ordered(rows)


def test_pandas_after_one_null(tmp_path):
    frame = pd.DataFrame({"src": [1, 2, 5], "dst": [2, 3, None], "weight": [4, -1, None]})
    frame.to_csv(tmp_path / "edges")
    assert edges(read_input(tmp_path / "edges")) == [*NUMBERED, (5, 5, None)]


def test_skipped_rows_keep_their_numbers_and_end_the_guessing(text):
    found = read_input(text('1,"2\n\n3,4,5\nb,c\nb,c,4\nc,d,-1\n'), skip_rows=3, header=False)
    assert (edges(found), found.bad) == (EDGES, [(4, 0, "the row has too few fields")])


@pytest.mark.parametrize(
    ("data", "says"),
    [
        ("# minutes,u,v\n4,1,2\n7,2,3\n", "names the columns 'minutes', 'u', 'v'"),
        ("#fare;stop;halt\n4;1;2\n", "--src-column"),
        ("% minutes u v\n4 1 2\n", "--src-column"),
        ("# v u minutes\n4 1 2\n", "--src-column"),
        ("# Undirected graph: roads.txt\n# Nodes: 2\n1\t2\t4\n", "pass --undirected"),
        ("% sym positive\n1 2 4\n", "pass --undirected"),
        (f"# directed: false\n{HEADER}{TWO}", "pass --undirected"),
        ("% bip positive\n1 1 4\n", "bipartite"),
        ("%%MatrixMarket matrix coordinate real general\n2 3 1\n1 1 4\n", "bipartite"),
        (f'{HEADER}"e "f"",g,1\n', "line 2 opens a quote"),
        ("a b {'weight': 4}\nb c {}\n", "NetworkX"),
        ('*Vertices 2\n1 "a"\n2 "b"\n*Edges\n1 2 4\n', "Pajek"),
        ("graph G {\n a -- b\n}\n", "Graphviz"),
        ("graph [\n node [\n", "GML"),
        ('<?xml version="1.0"?>\n<graphml>\n', "XML"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(99), "Excel workbook"),
        (b"7z\xbc\xaf\x27\x1c" + bytes(99), "7z archive; unpack it"),
    ],
)
def test_refusals_say_what_to_do(data, says, text):
    assert says in refusal(text(data))


def test_what_a_refusal_advises_works(text):
    names = {"src_column": "u", "dst_column": "v", "weight_column": "minutes"}
    assert edges(read_input(text("# minutes,u,v\n4,1,2\n-1,2,3\n"), **names)) == NUMBERED
    for options in ({"undirected": True}, {"skip_rows": 1}):
        found = read_input(text("# Undirected graph\n1 2 4\n2 3 -1\n"), **options)
        assert (edges(found), warnings(found)) == (NUMBERED, "")


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


@pytest.mark.parametrize("kind", ["xz", "lzma", "lz4", "zip"])
def test_other_compressions(kind, text, small_pieces):
    plain = (HEADER + TWO).encode()
    data = {
        "xz": lzma.compress(plain),
        "lzma": lzma.compress(plain, lzma.FORMAT_ALONE),
        "lz4": pa.compress(plain, "lz4", asbytes=True),
        "zip": zipped({"a/edges.csv": plain, "__MACOSX/a/._edges.csv": b"\0"}),
    }[kind]
    assert edges(read_input(text(data))) == EDGES
    assert "cut short" in refusal(text(data[:-9]))


def test_archives_that_are_not_read(text):
    assert "Excel workbook; save" in refusal(text(zipped({"xl/workbook.xml": "", "a": ""})))
    assert "zip archive of 2 files; unpack" in refusal(text(zipped({"a": TWO, "b": TWO})))
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w:gz") as archive:
        archive.add(text(HEADER + TWO), "edges.csv")
    assert "tar archive; unpack" in refusal(text(data.getvalue()))


@pytest.mark.parametrize("filler", ["\n", "\r\n", "# no\n", ",,\n", "  \n", "---\n"])
def test_more_than_a_piece_of_other_lines_above_and_below(filler, text):
    lines = filler * 400_000
    found = read_input(text(f"{lines}{HEADER}b,c,4\n{lines}c,d\n", "gzip"))
    assert (edges(found), found.bad) == (EDGES[:1], [(800_003, 0, "the row has too few fields")])


@pytest.mark.parametrize("options", [{"comment": "//"}, {"escape": ""}, {"skip_rows": -1}])
def test_bad_values_of_options(options, text):
    with pytest.raises(randbf.InputError, match=f"^{next(iter(options))} must be"):
        read_input(text(HEADER + TWO), **options)
