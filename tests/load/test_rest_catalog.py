"""Loads through a real Iceberg REST catalog, whose tables lie in a real S3 server."""

import io
import json

import pytest
import requests

import randbf
from load.targets import Iceberg, assert_holds_results
from randbf._load import iceberg
from randbf._options.errors import InputError, StoreError
from support import ROWS, graph, table

pytestmark = pytest.mark.engine


@pytest.fixture
def rest_target(seaweedfs, monkeypatch):
    return Iceberg(seaweedfs.new_catalog(monkeypatch))


def test_graphs_are_replaced_and_a_run_is_loaded_once(rest_target, edges, out):
    other = randbf.solve_table(table(graph("0>1:1", graph_id=9)))
    for result in (other, randbf.solve_table(table([(*edge, 1) for *edge, _ in ROWS]))):
        randbf.load(result, rest_target.url)
    randbf.run(edges, out, load=rest_target.url)
    assert randbf.load(out, rest_target.url) == {}
    assert_holds_results(rest_target, randbf.open_results(out), other)


@pytest.fixture
def intercept(monkeypatch):
    """Stand between pyiceberg and the catalog. `answer` gets a POST's body, and its sender."""

    def call(answer):
        def post(session, url, **given):
            body = json.loads(given.get("data") or "{}")
            return answer(body, lambda: session.request("POST", url, **given))

        monkeypatch.setattr(requests.Session, "post", post)

    return call


def reply(status, message):
    response = requests.Response()
    response.status_code = status
    error = {"message": message, "type": "Refusal", "code": status}
    response.raw = io.BytesIO(json.dumps({"error": error}).encode())
    return response


def solved(weight):
    return randbf.solve_table(table([(*edge, weight) for *edge, _ in ROWS]))


@pytest.mark.parametrize("is_sent_again", [False, True])
def test_a_commit_whose_reply_is_lost(is_sent_again, rest_target, intercept):
    def lose_reply(body, send):
        response = send()
        if "updates" not in body:
            return response
        return send() if is_sent_again else reply(500, "lost")

    intercept(lose_reply)
    for result in map(solved, (1, 2)):
        assert randbf.load(result, rest_target.url)
        assert_holds_results(rest_target, result)
    assert len(rest_target.rows("randbf_loads")) == 2


@pytest.mark.parametrize("status", [429, 500, 503])
def test_a_catalog_that_is_busy_is_a_passing_fault(status, rest_target, intercept):
    randbf.load(solved(1), rest_target.url)
    intercept(lambda *_: reply(status, "slow down"))
    with pytest.raises(StoreError, match="slow down"):
        randbf.load(solved(2), rest_target.url)


def test_a_catalog_that_cannot_stage_a_new_table(rest_target, intercept):
    intercept(lambda body, send: reply(400, "no staging") if body.get("stage-create") else send())
    randbf.load(result := solved(1), rest_target.url)
    assert_holds_results(rest_target, result)


def test_a_catalog_that_takes_one_snapshot_at_a_time_gives_its_reason(
    rest_target, intercept, monkeypatch
):
    def one_at_a_time(body, send):
        added = [one for one in body.get("updates", ()) if one["action"] == "add-snapshot"]
        return reply(409, "one snapshot only") if len(added) > 1 else send()

    monkeypatch.setattr(iceberg, "_PAUSES", (0,))
    intercept(one_at_a_time)
    randbf.load(first := solved(1), rest_target.url)
    with pytest.raises(InputError, match=r"refuses to change \w+: .*one snapshot only"):
        randbf.load(solved(2), rest_target.url)
    assert_holds_results(rest_target, first)
