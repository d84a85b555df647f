"""Whatever the order of two runs' steps, _SUCCESS stands only over one whole result."""

import json
import os
import random
import tempfile
import uuid
from collections import Counter
from pathlib import Path

import pytest

from randbf import _storage as storage
from randbf._results.commit import Publication, is_published, run_of
from randbf._results.manifest import is_finished, listed_paths, part_name, read_manifest
from randbf._results.pending import finish_pending, publish_recoverably
from randbf._results.staging import Stage
from randbf._results.tally import make_manifest
from results.simulation import Disk, Step, Store, World


@pytest.fixture
def out(tmp_path):
    """A folder in memory, where the system has one: these tests make and delete many tiny files."""
    with tempfile.TemporaryDirectory(
        dir="/dev/shm" if os.access("/dev/shm", os.W_OK) else tmp_path
    ) as folder:
        yield Path(folder, "out")


@pytest.mark.parametrize(("kind", "seeds"), [("disk", range(400)), ("store", range(400, 1000))])
def test_success_stands_only_over_one_whole_result(kind, seeds, out, monkeypatch):
    world = World(Disk(out) if kind == "disk" else Store(monkeypatch), monkeypatch)
    histories = Counter()
    for seed in seeds:
        try:
            histories[world.play(seed)] += 1
        except AssertionError as error:
            error.add_note(f"seed {seed}")
            raise
    assert {(0, 1), (2, 0, 1), (2, 1), (2, 0), (1,)} <= set(histories), histories


class UpdatedWorld(World):
    """Here a run may be an update, which keeps some files of the result before it.

    Each file of an incremental result holds its own path, which no other run uses.
    """

    def observe(self):
        text = self.place.get("_manifest.json")
        manifest = json.loads(text) if text else {}
        if "update" not in manifest:
            return super().observe()
        self.has_changed = isinstance(self.place, Store)
        if self.place.get("_SUCCESS") is None:
            return None
        names = self.place.names("[!_]*/*") | self.place.names("_index/*")
        assert names == set(listed_paths(manifest))
        assert all(self.place.get(name) == name.encode() for name in names)
        if self.history[-1:] != [manifest["name"]]:
            self.history.append(manifest["name"])
        return manifest["name"]

    def stage_update(self, name):
        """As `Updater` does. Return a function that publishes what was staged."""
        output = self.place.output
        if finish_pending(output):
            self.recoveries += 1
        base, could_build = read_manifest(output), is_finished(output)
        stage = Stage(output, uuid.uuid4().hex)
        stage.take_over()
        fence = stage.fence()
        could_build = could_build and "update" in base and is_published(output, base["run"])
        run = run_of([fence])
        folders = ["graph_stats", "graph_stats", "changes", "_index"]
        staged = {
            f"{folder}/{part_name(number, 0, run)}": stage.staged(fence["name"], str(number))
            for number, folder in enumerate(folders)
        }
        for path, location in staged.items():
            storage.write_bytes(location, path.encode())
        files = [{"path": path} for path in (listed_paths(base)[1::2] if could_build else [])]
        files += [{"path": path} for path in staged]
        manifest = make_manifest(self.job, run, Counter(), {"name": name}, [])
        manifest["update"] = {"previous_run": base and base["run"], "files": files}
        return lambda: publish_recoverably(stage, [fence], Publication(manifest, staged))

    def start_update(self, name, rng):
        # A try may be cut short, and further tries may come very late.
        lives = [rng.choice([rng.randrange(30, 90), 10**6]) for _ in range(rng.choice([1, 1, 2]))]
        hastes = [1, rng.random() ** 6 + 1e-9]

        def begin():
            publish = self.stage_update(name)
            for life, haste in zip(lives, hastes, strict=False):
                Step(self, publish, life).haste = haste

        Step(self, begin, 10**6).haste = 1

    def play(self, seed):
        rng, self.history, self.steps, self.events = random.Random(seed), [], [], []
        self.place.clear()
        self.stage_update("base")()
        first, second = rng.choice([("u", "v"), ("u", "v"), ("u", 1), (0, "v")])

        def start(run):
            (self.start_update if isinstance(run, str) else self.start_run)(run, rng)

        start(first)
        self.run_steps(rng, lambda: start(second), rng.randrange(40))
        self.observe()
        assert len(set(self.history)) == len(self.history), "a replaced result came back"
        history = tuple(self.history)
        self.stage_update("last")()
        assert self.observe() == "last"
        assert not self.place.names("_randbf_staging/*/*")
        return history


@pytest.mark.parametrize(("kind", "seeds"), [("disk", range(70)), ("store", range(150, 270))])
def test_the_same_holds_for_updates(kind, seeds, out, monkeypatch):
    world = UpdatedWorld(Disk(out) if kind == "disk" else Store(monkeypatch), monkeypatch)
    world.recoveries, histories = 0, Counter()
    for seed in seeds:
        try:
            histories[world.play(seed)] += 1
        except AssertionError as error:
            error.add_note(f"seed {seed}")
            raise
    expected = {("base", "u", "v"), ("base", "v"), ("base", "u", 1), ("base", 0, "v")}
    assert expected <= set(histories), histories
    assert world.recoveries > 3
