"""The ids, numbers and bad rows of text, which the whole input decides."""

import csv
import io
import random
from contextlib import suppress

import pytest

import randbf
from randbf._options import Options
from randbf._read.plan import make_plan
from randbf._read.tasks import read_blocks, read_tasks
from randbf._read.text import pieces
from randbf._read.text.pieces import LONGEST_ROW
from read.reading import ordered, read_input, refusal, save

HEADER = "src;dst;weight\n"
MANY = HEADER + "1;2;3\n" * 300


def weights(text, values, **options):
    found = read_input(
        text(HEADER + "".join(f"{i};0;{v}\n" for i, v in enumerate(values))), **options
    )
    return [row[3] for row in found.rows], found


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["1,5", "\u22122,25", "+3", " 4 ", ",5"], [1.5, -2.25, 3.0, 4.0, 0.5]),
        (["1e3", "1E-2", "2.", "+.5"], [1000.0, 0.01, 2.0, 0.5]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "0.5"], [1234.0, 0.5]),
        (["1.234", "1.234,5"], [1234.0, 1234.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1.234", "0.125"], [1.234, 0.125]),
        (["1 234", "1\u00a0000", "2'000"], [1234, 1000, 2000]),
        (["1,5E+03"], [1500.0]),
        (["9007199254740993", "-007"], [2**53 + 1, -7]),
        (["1", "inf"], [1.0, None]),
        (["(3.25)", "3.25-", "( 1,234.5 )", "2"], [-3.25, -3.25, -1234.5, 2.0]),
        (["(3)", "4\u2212", "(1.000.000)"], [-3, -4, -1000000]),
    ],
    ids=str,
)
def test_numbers(values, expected, text, small_pieces):
    found = weights(text, values)[0]
    assert (found, list(map(type, found))) == (expected, list(map(type, expected)))


@pytest.mark.parametrize(
    ("value", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)]
)
def test_a_mark_that_the_file_does_not_settle(value, point, comma, text):
    said = refusal(text(f"{MANY}1;2;{value}\n"))
    assert f"line 302 has '{value}'" in said
    assert "--decimal-mark" in said
    assert weights(text, [value], decimal_mark=".")[0] == [point]
    assert weights(text, [value], decimal_mark=",")[0] == [comma]


def test_commas_between_fields_settle_a_point_but_no_comma(text):
    assert read_input(text("a,b,1.234\n")).rows == [(0, "a", "b", 1.234)]
    assert "--decimal-mark" in refusal(text('a,b,1.234\na,b,"1,234"\n'))


def test_both_marks_in_one_file(text):
    assert "line 3 has '2.5', but line 2 has '1,5'" in refusal(text(HEADER + "a;b;1,5\na;b;2.5\n"))
    found, read = weights(text, ["1,5", "2.5"], decimal_mark=",")
    assert (found, read.bad) == ([1.5], [(3, 0, "weight is not a number")])


@pytest.mark.parametrize(
    "value", ["NA", "nan", "0x10", "1_0", "5%", "(5", "-5-", "(-5)", "1,2,3", "1 2"]
)
def test_what_is_no_number_is_a_bad_row(value, text):
    found, read = weights(text, ["7", value])
    assert (found, read.bad) == ([7], [(3, 0, "weight is not a number")])
    assert read.plan.kinds.weight == "int64"


@pytest.mark.parametrize("other", ["1", "0.5"])
def test_whole_weights_are_never_rounded(other, text):
    assert weights(text, [other, str(10**30 + 1)])[1].huge == 1


@pytest.mark.parametrize(
    ("last", "kinds"),
    [
        ("1;2;3", ("int64", "int64")),
        ("1;2;3.5", ("int64", "float64")),
        (f"1;{2**63};3", ("decimal(38,0)", "int64")),
        *((f"1;{one};3", ("string", "int64")) for one in ["007", "-0", "+1", "0x1f", "1e3", "NA"]),
    ],
)
def test_the_last_row_counts_for_the_kinds(last, kinds, text, monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 256)
    found = read_input(text(MANY + last), null="none")
    assert found.plan.kinds[1:3] == kinds
    assert last.split(";") in [list(map(str, row[1:])) for row in found.rows]


def test_bad_rows_have_their_lines_and_graphs(text, small_pieces):
    lines = ["Title", "graph,src,dst,weight,note", '1,0,1,1,"two\r\nlines"', "", "2,0,1", "# no"]
    lines += ["3,0,1,1,x,y", "4,0,1,,x", "5,,1,1,x", "6,7,,,x", "The end"]
    path = text("\r\n".join(lines))
    found = read_input(path, on_bad_row="drop-row")
    assert found.rows == [(1, 0, 1, 1), (6, 7, 7, None)]
    assert found.bad == [
        (6, 2, "the row has too few fields"),
        (8, 3, "the row has too many fields"),
        (9, 4, "weight is null"),
        (10, 5, "src is null"),
        (12, None, "the row has too few fields"),
    ]
    assert "in line 6, the row has too few fields" in refusal(path, on_bad_row="fail")


def test_a_file_in_which_no_row_fits_its_header(text):
    assert "in every row there are too many" in refusal(text("src,dst,weight\na,b,1,5\nb,c,2,5\n"))


@pytest.mark.parametrize(
    ("rest", "says"),
    [
        ('a;"b;1\na;b;2\n', "line 302 opens a quote that is not closed before the file ends"),
        ('a;"b;1\na;"b";2\n', "line 302 opens a quote that is not closed at the end of a field"),
        ('a;"b;1\n' + "a;b;2\n" * LONGEST_ROW, "line 302 opens a quote that is not closed within"),
        (
            "a" * (LONGEST_ROW - 3) + ";b;1\n",
            "line 302 is longer than the limit of 1,048,576 bytes",
        ),
    ],
    ids=["at the end", "torn", "far", "long"],
)
def test_rows_with_no_end(rest, says, text):
    assert says in refusal(text(MANY + rest))


def test_a_line_at_the_limit_and_one_with_no_end(text):
    assert len(read_input(text(MANY + "a;b;" + "1".zfill(LONGEST_ROW - 4) + "\n")).rows) == 301
    endless = text(b"a" * 4 * LONGEST_ROW, "gzip").read_bytes()[:-20]  # Its end is never reached.
    assert "line 1 is longer than the limit" in refusal(text(endless))


def test_a_large_file_is_shared_out_even_within_quotes(text, small_pieces):
    rows = [(i // 10, f"a\n{i},b,1\n", "b", i) for i in range(100)]
    lines = "".join(f'{g},"{u}",{v},{w}\n' for g, u, v, w in rows)
    found = read_input(text("graph_id,src,dst,weight\n" + lines))
    assert found.rows == ordered(rows)
    tasks = read_tasks(found.plan.edges, found.plan)
    assert len(tasks) >= 6
    assert all(task.graphs[1] - task.graphs[0] <= 2 for task in tasks)


def test_where_compares_numbers_as_numbers(text):
    path = text("g;src;dst;weight;toll;day\n1;0;1;9;0,5;2030-01-09\n1;1;2;10;10;2030-01-10\n")
    for where, dst in [("toll<2", 1), ("weight>9", 2), ("day>2030-01-09", 2), ("dst!=2", 1)]:
        found = read_input(path, graph_column="g", where=where)
        assert ([row[2] for row in found.rows], found.left_out) == ([dst], 1)


def test_a_file_that_changes_after_planning(text):
    plan = make_plan(text(MANY), Options())
    text(MANY + "4;5;6\n")
    with pytest.raises(randbf.InputError, match="changed while the job ran"):
        list(read_blocks(read_tasks(plan.edges, plan)[0]))


def random_file(rng):
    """Text in a random dialect, with the rows and the bad lines that it holds."""
    delimiter, end = rng.choice(",;\t| "), rng.choice(["\n", "\r\n", "\r"])
    letters = ["a", "é", "7", " ", '"', '"', ",", ";", "\t", "|", "\n", "\r", "\r\n", "#", "%"]

    def written(value):
        is_plain = not set(value) & set(f"{delimiter}\t\r\n#%") and value == value.strip()
        if not is_plain or value[0] == '"' or rng.random() < 0.2:
            value = '"' + value.replace('"', '""') + '"'
        return " " * rng.choice([0, 0, 0, 2]) + value + " " * rng.choice([0, 0, 0, 1])

    data, rows, bad = delimiter.join(["src", "dst", "weight"]) + end, [], []
    for number in range(rng.randrange(2, 25)):
        line = len(data.replace("\r\n", "\n").replace("\r", "\n").split("\n"))
        ids = ["".join(rng.choices(letters, k=rng.randrange(1, 5))) for _ in range(2)]
        ids = ids if number else ["x", "y"]
        cells = [*ids, str(number), "z"][: rng.choice([3] * 8 + [2, 4]) if number else 3]
        data += delimiter.join(map(written, cells)) + end
        data += rng.choice([""] * 9 + [end, " " + end, "# a" + delimiter + "b" + end])
        (rows if len(cells) == 3 else bad).append((0, *ids, number) if len(cells) == 3 else line)
    data = data.removesuffix(rng.choice([end, ""]))
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    options = {"delimiter": delimiter, "encoding": encoding if encoding == "cp1252" else None}
    return data.encode(encoding), options, rows, bad


@pytest.mark.parametrize("seed", range(4))
def test_random_files(seed, tmp_path, monkeypatch, small_buckets):
    rng = random.Random(seed)
    for _ in range(25):
        data, options, rows, bad = random_file(rng)
        monkeypatch.setattr(pieces, "PIECE_BYTES", rng.choice([7, 40, 1 << 20]))
        path = save(tmp_path / "e", data, rng.choice([None, None, "gzip"]))
        found = read_input(path, **options)
        assert (found.rows, [row[0] for row in found.bad]) == (ordered(rows), bad), data


@pytest.mark.parametrize("seed", range(2))
def test_stray_quotes_mean_what_they_do_to_pythons_reader(seed, text, monkeypatch):
    rng, accepted = random.Random(seed), 0
    for _ in range(60):
        data = "x,y,z\n" + "".join(rng.choices(["a", '"', ",", "\n", "b,c,d\n"], k=20))
        monkeypatch.setattr(pieces, "PIECE_BYTES", rng.choice([3, 11, 1 << 20]))
        flags = {"unweighted": True, "src_column": "1", "dst_column": "2", "graph_column": "3"}
        flags["on_bad_row"] = "drop-row"
        try:
            found = read_input(text(data), header=False, delimiter=",", format="csv", **flags)
        except randbf.InputError:
            continue
        records = [r for r in csv.reader(io.StringIO(data)) if len(r) > 2 and not any(r[3:])]
        expected = [(g, u, v or u, 1 if v else None) for u, v, g, *_ in records if u and g]
        if found.plan.edges[0].layout.settings.syntax.width == 3:
            assert found.rows == ordered(expected), data
            accepted += 1
    assert accepted > 9


@pytest.mark.parametrize("seed", range(2))
def test_mangled_files_are_read_or_refused(seed, text, small_pieces):
    """`read_input` checks its counts, and any error but a refusal fails the test."""
    rng, accepted = random.Random(seed), 0
    starts = [b"p sp 3 2\nc x\na 1 2 3\na 2 3 -4\n", b"0 1 2.5\n1 2 3\n", MANY[:40].encode()]
    for _ in range(80):
        data = bytearray(rng.choice([*starts, random_file(rng)[0]]))
        for _ in range(rng.randrange(1, 4)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.randrange(3)] = rng.choices(
                b'\0\xff\x81"\n\r ,;#-.1e', k=rng.randrange(3)
            )
        with suppress(randbf.InputError):
            accepted += bool(read_input(text(bytes(data))).rows)
    assert accepted > 20
