"""Plans for inputs too large to write, from made-up footers."""

import random

from randbf._columns.selection import Selection
from randbf._options.schemas import Kinds
from randbf._read.files import FileLayout, InputFile, Segment
from randbf._read.plan import Plan

ROLES = ("graph_id", "src", "dst", "weight")
GROUP_ROWS = 1 << 20


def made_up_plan(files, rows_each):
    """An export to S3 as Spark names it, in which any file may hold any graph."""
    rng, kinds = random.Random(0), Kinds("int64", "int64", "int64")
    layout = FileLayout(
        "parquet", Selection(tuple(zip(ROLES, ROLES, strict=True))), declared_kinds=kinds
    )

    def file(number):
        sizes = [min(GROUP_ROWS, rows_each - row) for row in range(0, rows_each, GROUP_ROWS)]
        segments = tuple(
            Segment(group, group + 1, group * GROUP_ROWS, size, (0, files * rows_each // 250))
            for group, size in enumerate(sizes)
        )
        location = f"s3://lake/edges/part-{number:05}-5f0c1f6e-7c1d-4f55-9d3b-c000.snappy.parquet"
        size, modified = 8 * rows_each + rng.randrange(9999), rng.getrandbits(60)
        return InputFile(
            location, size, modified, f"{rng.getrandbits(128):032x}", layout, segments, {}
        )

    return Plan(list(map(file, range(files))), kinds=kinds)
