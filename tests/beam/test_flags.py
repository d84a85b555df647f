"""Beam's flags that promise a job which randbf does not run."""

import pytest

import randbf


@pytest.mark.parametrize("runner", [[], ["--runner=PortableRunner"], ["--runner=DataflowRunner"]])
@pytest.mark.parametrize(
    "words",
    [
        "--dry_run true",
        "--dry_run",
        "--dry-run",
        "--dryRun=true",
        "--template_location=template",
        "--dataflow_job_file job.json",
        "--output_executable_path=job.jar",
        "--update",
    ],
)
def test_a_flag_that_would_not_be_obeyed_stops_the_job(words, runner, edges, out, cli):
    name = words.replace("=", " ").split()[0]
    for command in ("run", "watch"):
        outcome = cli(command, edges.parent, "-o", out, *runner, *words.split())
        assert outcome.status == 2
        assert outcome.err.startswith(f"randbf: {name} is not supported")
    with pytest.raises(randbf.InputError, match=f"{name} is not supported"):
        randbf.run(edges, out, beam_args=[*runner, *words.split()])
    assert not out.exists()


def test_such_a_flag_in_a_config_file(edges, out, cli, tmp_path):
    (tmp_path / "job.toml").write_text("[beam]\ndry_run = true")
    outcome = cli("run", edges, "-o", out, "--incremental", "--config", tmp_path / "job.toml")
    assert (outcome.status, out.exists()) == (2, False)
    assert "--dry_run is not supported" in outcome.err


def test_such_a_flag_is_never_suggested(edges, out, cli):
    outcome = cli("run", edges, "-o", out, "--dry-runs")
    assert (outcome.status, outcome.err) == (2, "randbf: unknown flag --dry-runs\n")
