"""Every command and question on several kinds of input, beside the plain job on the same input."""

import shutil
from dataclasses import replace

from jobs import Bench
from measure import RANDBF, heading, measure, row
from workloads import HUGE, SMALL

QUESTIONS = {
    "`--target`": ["--target={v}7"],
    "`--reverse`": ["--reverse"],
    "`--nearest`": ["--nearest", "--source={v}1", "--source={v}2"],
    "`--slack`": ["--slack", "--target={v}7"],
    "`--max-hops 4`": ["--max-hops=4"],
    "`--max-distance`": ["--max-distance=50"],
    "`--best-cycle`": ["--best-cycle"],
    "`--top-cycles 3`": ["--top-cycles=3", "--max-cycle-edges=3"],
    "`--incremental`": ["--incremental"],
    "`--query`": ["--query=from input"],
}
COMMANDS = {
    "`verify`": ["verify"],
    "`show --csv`": ["show", "--csv"],
    "`path`": ["path", "--graph={g}0", "--to={v}7"],
    "`report`": ["report", "--html={out}/report.html"],
    "`load` into DuckDB": ["load", "{out}/loaded.duckdb"],
}


def _seconds(bench: Bench, work) -> dict[str, float]:
    folder, out = work.folder(bench.data), bench.output / "commands"
    shutil.rmtree(out, ignore_errors=True)
    out.mkdir(parents=True)
    names = {"v": "v" * work.strings, "g": "graph-" * work.strings, "out": out}

    def filled(words):
        return [word.format(**names) for word in words]

    source = filled(["--source={v}0"])
    costs = {"the plain job, in seconds": bench.job(folder, *source)}
    for name, (command, *words) in COMMANDS.items():
        costs[name] = measure([*RANDBF, command, bench.output / "randbf", *filled(words)])
    costs |= {name: bench.job(folder, *source, *filled(flags)) for name, flags in QUESTIONS.items()}
    return {name: cost.seconds for name, cost in costs.items()}


def main(bench: Bench, quick: bool) -> None:
    many, one = (work.cut_to(250_000 if quick else 5_000_000) for work in (SMALL, HUGE))
    untidy = {"strings": True, "decimals": True, "shuffled": True}
    works = {
        "Small graphs": many,
        "Those, untidy": replace(many, **untidy),
        "One graph": one,
        "That, untidy": replace(one, **untidy),
    }
    heading(f"Time ÷ that of the plain job, on {many.rows:,} edges", "", *works)
    columns = [_seconds(bench, work) for work in works.values()]
    plain, *others = columns[0]
    row(plain, *(f"{column[plain]:.1f}" for column in columns))
    for name in others:
        row(name, *(f"{column[name] / column[plain]:.1f}" for column in columns))
