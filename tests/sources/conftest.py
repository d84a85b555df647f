import pytest

import randbf
from randbf._read import parts
from randbf._read.text import pieces
from sources.reading import save
from support import answers


@pytest.fixture
def text(tmp_path):
    """Write the file `in/edges.csv`."""
    return lambda data, compression=None: save(tmp_path / "in" / "edges.csv", data, compression)


@pytest.fixture
def small_pieces(monkeypatch, small_buckets):
    """Make even a few lines take many pieces and read tasks."""
    monkeypatch.setattr(pieces, "PIECE_BYTES", 16)
    monkeypatch.setattr(parts, "SMALL_FILE", 0)
    monkeypatch.setattr(parts, "STRETCH_BYTES", 50)


@pytest.fixture
def solved(tmp_path, out, cli):
    """Run on the folder `in`, or on the given inputs, and have the result verified."""

    def call(*inputs, **options):
        randbf.run(list(inputs) or tmp_path / "in", out, **options)
        assert (outcome := cli("verify", out)).status == 0, outcome.err
        return answers(out)

    return call
