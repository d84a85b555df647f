import pytest

from support import ROOT, manifest


@pytest.fixture
def configured(tmp_path, edges, out, cli):
    def call(text, *flags, encoding="utf-8"):
        whole = f"# données\ninputs = ['{edges}']\noutput = '{out}'\n{text}\n"
        (tmp_path / "job.toml").write_bytes(whole.replace("\n", "\r\n").encode(encoding))
        return cli("run", "--config", tmp_path / "job.toml", *flags)

    return call


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings(encoding, configured, out):
    assert (
        configured("seed = 4\nmax-edges = 9\nmax_relaxations = 99", encoding=encoding).status == 0
    )
    options = manifest(out)["options"]
    assert (options["seed"], options["max_edges"], options["max_relaxations"]) == (4, 9, 99)


def test_flags_win(configured, out):
    text = "seed = 4\nvirtual-source = true\nundirected = true\n[beam]\ndirect_num_workers = 3"
    assert configured(text, "--seed=0", "--source=0", "--no-undirected").status == 0
    options = manifest(out)["options"]
    assert [options[name] for name in ("seed", "virtual_source", "undirected")] == [0, False, False]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("sede = 1", "did you mean seed?"),
        ("seed = 'one'", "whole number"),
        ("trace = 'false'", "true or false"),
        ("seed = ", "not valid TOML"),
        ("source = {a = 1}", "--source"),
        ("sources = 5", "path"),
        ("[beam]\nruner = 'x'", "did you mean --runner?"),
    ],
)
def test_mistakes(text, says, configured):
    outcome = configured(text)
    assert outcome.status == 2
    assert says in outcome.err


def test_a_legacy_code_page_is_not_guessed(configured):
    assert "save it as UTF-8" in configured("", encoding="cp1252").err


def test_the_shipped_files(tmp_path, cli, edges, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert cli("run", "--config=configs/local.toml", "--output", tmp_path / "a").status == 0
    assert manifest(tmp_path / "a")["statuses"]["negative_cycle"] == 1
    monkeypatch.chdir(tmp_path)
    (tmp_path / "out").mkdir()
    edges.parent.rename("out/inbox")
    assert cli("watch", "--config", ROOT / "configs/watch.toml", "--once").status == 0
    assert manifest("out/deliveries/delivery=edges.parquet")["options"]["virtual_source"]
