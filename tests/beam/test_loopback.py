"""While a job has LOOPBACK workers, its process listens on loopback only."""

import ipaddress
import os
import sys
from pathlib import Path

import pytest

import randbf
from job_servers import HANGS_UP, JobServer, need_loopback_only
from randbf._solve.bucket import BucketSolver
from support import answers, config, prism, table


def listening_addresses():
    own = {os.readlink(link) for link in Path("/proc/self/fd").iterdir() if link.exists()}
    for name in ("tcp", "tcp6"):
        for line in Path("/proc/self/net", name).read_text().splitlines()[1:]:
            _, local, _, state, *_, inode = line.split()[:10]
            if state == "0A" and f"socket:[{inode}]" in own:
                digits = local.partition(":")[0]
                words = (int(digits[at : at + 8], 16) for at in range(0, len(digits), 8))
                address = ipaddress.ip_address(
                    b"".join(w.to_bytes(4, sys.byteorder) for w in words)
                )
                yield getattr(address, "ipv4_mapped", None) or address


@pytest.fixture
def check(edges, out, cli, monkeypatch):
    need_loopback_only()
    seen, solve = set(), BucketSolver.solve

    def look_and_solve(*arguments):
        seen.update(listening_addresses())
        return solve(*arguments)

    def run(*flags):
        with monkeypatch.context() as patch:
            patch.setattr(BucketSolver, "solve", look_and_solve)
            assert cli("run", edges, "-o", out, *flags).status == 0
        assert seen == {ipaddress.ip_address("127.0.0.1")}
        assert answers(out) == answers(randbf.solve_table(table()))

    return run


@pytest.mark.cluster
@pytest.mark.parametrize(
    "flags", [config("prism"), ["--runner=PrismRunner"], ["--runner=DirectRunner"]]
)
def test_prism(flags, check):
    check(*flags, prism())


@pytest.mark.engine
@HANGS_UP
@pytest.mark.parametrize("engine", ["flink", "spark"])
def test_a_job_server(engine, check, tmp_path_factory):
    with JobServer(tmp_path_factory.mktemp(engine), engine) as server:
        check(*server.flags)
