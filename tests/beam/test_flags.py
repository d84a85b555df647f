"""Beam's flags that would be ignored, or that promise a job which randbf does not run."""

import pytest

import randbf
from randbf._beam.flags import _OBEYED_BY, _declared, check_flags


@pytest.mark.parametrize("runner", [[], ["--runner=PortableRunner"], ["--runner=DataflowRunner"]])
@pytest.mark.parametrize(
    "words",
    [
        "--dry_run true",
        "--dry_run",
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
    assert outcome.err == "randbf: unknown flag --dry-runs; did you mean --dry-run?\n"


@pytest.mark.parametrize(
    "words",
    [
        "--streaming",
        "--no_wait_until_finish",
        "--num_workers=8",
        "--job_name=nightly",
        "--temp_location=scratch",
        "--job_endpoint=127.0.0.1:1",
        "--requirements_file=requirements.txt",
        "--parallelism=4",
        "--hdfs_host=127.0.0.1",
        "--s3_endpoint_url=http://127.0.0.1:1",
        "--s3_verify=false",
        "--runner=PortableRunner --direct_num_workers=4",
        "--runner=PortableRunner --machine_type=large",
        "--runner=PrismRunner --flink_master=127.0.0.1:1",
        "--runner=FlinkRunner --no_wait_until_finish",
    ],
)
def test_a_flag_that_the_runner_would_ignore_stops_the_job(words, edges, out, cli):
    name = words.split()[-1].partition("=")[0]
    for command in ("run", "watch"):
        outcome = cli(command, edges.parent, "-o", out, *words.split())
        assert (outcome.status, f"{name} would have no effect" in outcome.err) == (2, True)
    with pytest.raises(randbf.InputError, match=f"{name} would have no effect"):
        randbf.run(edges, out, beam_args=words.split())
    assert not out.exists()


@pytest.mark.parametrize(
    "words",
    [
        "--direct_num_workers=1 --direct_running_mode=in_memory",
        "--runner=FlinkRunner --parallelism=4 --streaming --job_name=a --checkpointing_interval=9",
        "--runner=DataflowRunner --project=a --num_workers=8 --sdk_container_image=randbf",
        "--runner=PortableRunner --environment_type=DOCKER --extra_package=randbf.whl",
    ],
)
def test_the_runners_own_flags_pass(words):
    assert check_flags(words.split()) is None


def test_the_table_of_runners_names_only_what_beam_has():
    declared = _declared(with_dask=False)
    known = {*declared, *(group.__name__ for group, _ in declared.values()), "DaskOptions"}
    assert _OBEYED_BY.keys() <= known
