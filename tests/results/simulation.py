"""A world in which runs commit to one folder, with steps that are repeated, delayed and killed.

Each step is a thread that moves only when a seeded schedule lets it, one request at a time.
"""

import fnmatch
import glob
import io
import json
import random
import shutil
import threading
from contextlib import suppress

import randbf
from randbf import _storage as storage
from randbf._options import Options
from randbf._results import commit as committing
from randbf._results import staging
from randbf._results.commit import commit
from randbf._results.manifest import Job
from randbf._results.staging import Stage
from randbf._shuffle.buckets import Division
from randbf._solve.results import Part
from randbf._storage import files
from support import table

OPTIONS = Options.of(tables=["graph_stats"])
NO_FILES = {"inputs": None, "sources": [], "warnings": []}
READS = ("look", "listing", "read_bytes", "object_version")
WRITES = ("open_new", "move", "make_folder", "remove", "remove_version", "remove_if_empty")


class Killed(BaseException):
    pass


def replace_request(patch, name, function):
    """For callers of the storage layer, and for its own functions that are built on this one."""
    for module in (storage, files):
        if hasattr(module, name):
            patch.setattr(module, name, function)


def signal():
    """Released once for each time that it is acquired. A semaphore is several times as slow."""
    lock = threading.Lock()
    lock.acquire()
    return lock


def write_stand_in(location, pieces, keys, syncs=True):
    """Write a table's graph ids in place of Parquet, which would take a third of the time."""
    graphs = [graph for piece in pieces for graph in piece["graph_id"].to_pylist()]
    storage.write_bytes(location, data := json.dumps(graphs).encode())
    if syncs:
        storage.sync(location)
    return {"rows": len(graphs), "bytes": len(data)}


class Step(threading.Thread):
    def __init__(self, world, work, life):
        super().__init__(daemon=True)
        self.world, self.work, self.life = world, work, life
        self.turn, self.allowance, self.is_done, self.error = signal(), 0, False, None
        world.steps.append(self)
        self.start()

    def run(self):
        self.turn.acquire()
        try:
            with suppress(Killed, randbf.RunError, randbf.InputError, OSError):
                self.work()
        except BaseException as error:
            self.error = error
        self.is_done = True
        self.world.idle.release()

    def pause(self):
        self.life, self.allowance = self.life - 1, self.allowance - 1
        if self.life < 0:
            raise Killed
        if self.allowance < 0:
            self.world.idle.release()
            self.turn.acquire()


class Disk:
    def __init__(self, folder):
        self.output = str(folder)

    def clear(self):
        shutil.rmtree(self.output, ignore_errors=True)

    def get(self, name):
        with suppress(FileNotFoundError), open(f"{self.output}/{name}", "rb", 0) as file:
            return file.read()
        return None

    def names(self, pattern):
        return set(glob.glob(pattern, root_dir=self.output, include_hidden=True))


class Store:
    """As S3 is: it has no folders, a move is a copy and a delete, and a delete takes one object."""

    output = "s3://bucket/out"

    def __init__(self, patch):
        self.objects = {}
        self.pause = lambda: None
        for name in (*READS, "open_new", "move", "remove", "remove_version", "remove_marker"):
            replace_request(patch, name, getattr(self, name))

    def clear(self):
        self.objects.clear()

    def get(self, name):
        return self.objects.get(f"{self.output}/{name}")

    def names(self, pattern):
        names = (key[len(self.output) + 1 :] for key in self.objects)
        depth = pattern.count("/")
        return {name for name in fnmatch.filter(names, pattern) if name.count("/") == depth}

    def look(self, location):
        if location in self.objects:
            return storage.Entry(location, False, len(self.objects[location]), 0)
        return storage.Entry(location, True, 0, 0) if self._below(location) else None

    def listing(self, folder, recursive=False):
        found = {}
        for key in self._below(folder):
            found[key] = storage.Entry(key, False, len(self.objects[key]), 0)
            while len(key := key.rpartition("/")[0]) > len(folder):
                found[key] = storage.Entry(key, True, 0, 0)
        return sorted(e for k, e in found.items() if recursive or "/" not in k[len(folder) + 1 :])

    def read_bytes(self, location):
        if location not in self.objects:
            raise FileNotFoundError(location)
        return self.objects[location]

    def open_new(self, location):
        objects = self.objects

        class Upload(io.BytesIO):
            def __exit__(self, *_):
                objects[location] = self.getvalue()

        return Upload()

    def move(self, source, target):
        self.objects[target] = self.read_bytes(source)
        self.pause()
        self.objects.pop(source, None)

    def remove(self, location):
        for key in [location, *self._below(location)]:
            self.objects.pop(key, None)
            self.pause()

    def object_version(self, location):
        return self.objects[location].hex() if location in self.objects else None

    def remove_version(self, location, version):
        if self.object_version(location) == version:
            del self.objects[location]
        return location not in self.objects

    def remove_marker(self, folder):
        self.objects.pop(f"{folder}/", None)

    def _below(self, folder):
        return sorted(key for key in self.objects if key.startswith(f"{folder}/"))


class World:
    def __init__(self, place, patch):
        self.place, self.idle, self.steps = place, signal(), []
        self.parts = {run: [part(run, b) for b in range(n)] for run, n in enumerate([2, 3, 1])}
        self.job = Job.of(OPTIONS, self.parts[0][0]._layout, Division(3), NO_FILES)
        self.whole, self.has_changed = {}, True
        for module in (staging, committing):
            patch.setattr(module, "write_file", write_stand_in)
        for run in self.parts:
            self.run_alone(run)
            self.whole[self.contents()] = run
        place.pause = self.pause
        for name in (*READS, *WRITES):
            replace_request(patch, name, self.paced(getattr(storage, name)))
        # Power failures are not simulated here, and syncing would take most of the time.
        replace_request(patch, "sync", lambda location: None)

    def paced(self, request):
        def call(*args, **named):
            self.pause()
            self.has_changed |= request.__name__ not in READS
            return request(*args, **named)

        return call

    def pause(self):
        if isinstance(step := threading.current_thread(), Step):
            if self.has_changed:
                self.observe()
            step.pause()

    def contents(self):
        names = self.place.names("[!_]*/*")
        assert names == {f["path"] for f in json.loads(self.place.get("_manifest.json"))["files"]}
        return frozenset(map(self.place.get, names)), len(names)

    def observe(self):
        """The run whose result stands, if one does. It must be whole."""
        self.has_changed = isinstance(self.place, Store)  # There one call is several requests.
        if self.place.get("_SUCCESS") is None:
            return None
        contents = self.contents()
        assert contents in self.whole
        if self.history[-1:] != [self.whole[contents]]:
            self.history.append(self.whole[contents])
        return self.whole[contents]

    def run_alone(self, run):
        stage = Stage(self.place.output)
        commit(stage, self.job, [stage.fence(), *map(stage.write, self.parts[run])], True)

    def play(self, seed):
        """Returns the runs that stood under _SUCCESS, in turn."""
        rng, self.history, self.steps, self.events = random.Random(seed), [], [], []
        self.place.clear()
        if rng.random() < 0.5:
            self.run_alone(2)
        self.start_run(0, rng)
        second = rng.randrange(30)
        self.run_steps(rng, lambda: self.start_run(1, rng), second)
        self.check_the_end()
        return tuple(self.history)

    def run_steps(self, rng, start_second, second):
        """Give steps turns until all are done. A second run starts after `second` turns."""
        while (going := [step for step in self.steps if not step.is_done]) or second >= 0:
            if second == 0 or not going:
                start_second()
                second = -1
                continue
            step = rng.choices(going, [step.haste for step in going])[0]
            step.allowance, second = rng.choice([1, 1, 3, 10, 30]), second - 1
            step.turn.release()
            self.idle.acquire()
        for step in self.steps:
            if step.error:
                raise step.error

    def check_the_end(self):
        standing = self.observe()
        for run, other in ((0, 1), (1, 0)):
            # A run that was under way when another began its commit never replaces that one.
            order = [
                self.events.index(e) for e in [("fence", other), ("try", run)] if e in self.events
            ]
            if (
                ("done", run) in self.events
                and ("try", other) in self.events
                and order == sorted(order)
            ):
                is_rival = self.events.index(("try", other)) < self.events.index(("done", run))
                if not is_rival:
                    assert standing == run, self.events
        assert len(set(self.history)) == len(self.history), "a replaced result came back"
        history = list(self.history)
        self.run_alone(2)
        assert self.observe() == 2
        assert not self.place.names("_randbf_staging/*/*")
        self.history = history

    def start_run(self, run, rng):
        is_launched, overwrite = rng.random() < 0.5, rng.random() < 0.9
        stage = Stage(self.place.output, f"key{run}" if is_launched else "parts")
        receipts, plans = {}, [rng.random() for _ in range(99)]

        def spawn(work):
            """Once for sure, and perhaps again, late or cut short."""
            for life, haste in [(10**6, 1)] * (plans.pop() < 0.9) + [
                (int(120 * plans.pop()) if plans.pop() < 0.5 else 10**6, plans.pop() ** 6)
                for _ in range(int(2.5 * plans.pop()))
            ]:
                Step(self, work, life).haste = haste + 1e-9

        def keep(key, receipt):
            """Beam takes the output of one try of each bundle."""
            if receipts.setdefault(key, receipt) is receipt and len(receipts) > len(
                self.parts[run]
            ):
                spawn(finish)

        def finish():
            self.events.append(("try", run))
            commit(stage, self.job, list(receipts.values()), overwrite)
            self.events.append(("done", run))

        def begin():
            if is_launched:
                stage.take_over()
            keep("fence", stage.fence())
            self.events.append(("fence", run))
            for number, results in enumerate(self.parts[run]):
                spawn(lambda n=number, r=results: keep(n, stage.write(r)))

        Step(self, begin, 10**6).haste = 1


def part(run, bucket):
    results = randbf.solve_table(table([(10 * run + bucket, 0, 1, 1)]), tables="graph_stats")
    results._part = Part(bucket)
    return results


def commit_part(output, run):
    """Publish a result whose only graph is numbered 10 times `run`."""
    stage, results = Stage(output), part(run, 0)
    job = Job.of(OPTIONS, results._layout, Division(1), NO_FILES)
    commit(stage, job, [stage.fence(), stage.write(results)], True)
