"""A scratch folder that has no room is named, and the output folder is not blamed."""

import resource

import numpy as np
import pyarrow.csv
import pytest

from randbf._generate.write import edge_table
from support import spawn, write


def limit_files():
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))


@pytest.mark.parametrize("work", ["parquet", "csv", "verify"])
def test_a_scratch_folder_with_no_room(work, tmp_path, out, cli):
    data = edge_table("random", 50, 250, 0, np.arange(50_000))
    edges, scratch = tmp_path / f"edges.{work}", tmp_path / "scratch"
    pyarrow.csv.write_csv(data, edges) if work == "csv" else write(edges, data)
    job = ["run", edges, "-o", out]
    if work == "verify":
        assert cli(*job).status == 0
        job = ["verify", out]
    done = spawn(*job, "--scratch-dir", scratch, preexec_fn=limit_files)
    error = done.stderr.splitlines()[-1]
    assert done.returncode == 1
    assert error.startswith(f"randbf: {scratch}: has no room for scratch files"), done.stderr
    assert error.endswith("--scratch-dir")
    assert not any(scratch.iterdir())
