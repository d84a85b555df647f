import subprocess
import sys

import pytest

from support import ROOT

WITHOUT_DASK = "import sys; sys.modules['dask'] = None; import randbf._cli.main as m; m.console()"


@pytest.mark.parametrize("flags", [[], ["--dask_partition_size=1"]])
def test_the_error_names_the_extra(flags, out):
    job = ["run", ROOT / "examples" / "edges.csv", "--output", out, "--runner=DaskRunner", *flags]
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_DASK, *job], capture_output=True, text=True, check=False
    )
    assert done.returncode == 2
    assert "install randbf's dask extra" in done.stderr
    assert not out.exists()
