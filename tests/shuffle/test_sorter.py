"""A step that a runner repeats sends each row to the same key as before."""

from randbf._options import Options
from randbf._options.schemas import Kinds
from randbf._read.frames.frame import as_block
from randbf._shuffle.buckets import Division, Rounds
from randbf._shuffle.sorter import Sorter
from support import table


def test_a_tables_keys_follow_from_its_rows():
    options = Options()
    sorter = Sorter(options, Kinds(), Division(400), Rounds(400, 400))

    def split(number):
        rows = [("é", 0, number, 1), ("g", number, 1, 2), ("bad", None, number, 3)]
        return sorter.split(as_block(table(rows), options.read))

    first, again = ([split(number) for number in range(100)] for _ in range(2))
    assert first == again
    assert len({piece.key.sender for pieces in first for piece in pieces}) == 20
