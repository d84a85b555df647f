"""A step that a runner repeats sends each row to the same key as before."""

from randbf._job.chain import Chain
from randbf._shuffle.buckets import Division, Rounds
from randbf._shuffle.sorter import Sorter
from randbf._sources.frames import as_block
from randbf._spec.options import Options
from randbf._spec.schemas import Kinds
from support import table


def test_a_tables_keys_follow_from_its_rows():
    options = Options()
    chain = Chain(Sorter(options, Kinds(), Division(400), Rounds(400, 400)), list)

    def split(number):
        rows = [("é", 0, number, 1), ("g", number, 1, 2), ("bad", None, number, 3)]
        return chain.split(as_block(table(rows), options.read))

    first, again = ([split(number) for number in range(100)] for _ in range(2))
    assert first == again
    assert len({address.lane for sent in first for address, _ in sent}) == 20
