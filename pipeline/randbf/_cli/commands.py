"""The commands, with their arguments and help. Imports nothing slow, so that --help is quick."""

import argparse
import textwrap
from collections.abc import Callable, Collection
from typing import Any, NamedTuple, NoReturn

from randbf._generate.names import FAMILY_NAMES
from randbf._options import GROUPS, ONLY_FOR_RUN, Kind, Option, RunOptions
from randbf._options.compare import NOT_IN_COMPARISON, OF_THE_PAPER, CompareOptions
from randbf._options.errors import Flag, InputError
from randbf._version import VERSION

# The commands that take a job's options.
JOB_COMMANDS = ("run", "watch", "compare")
# The options that --help lists first.
_COMMON = ("source", "target", "weight_transform", "best_cycle")
_JOB_NOTES = """
Beam's pipeline options, such as --runner=DaskRunner, are passed on.
Exit status: 0 finished, 1 failed, 2 wrong usage or unusable input,
3 a question left unanswered under --strict, or a cycle under --fail-on-cycle.
"""


class Parser(argparse.ArgumentParser):
    """A parser that raises InputError, and keeps the line breaks of its examples."""

    def __init__(self, **settings: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, add_help=False, formatter_class=formatter, **settings)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def _run(parser: Parser) -> None:
    _add_inputs(parser)
    _add_job_options(parser)


def _compare(parser: Parser) -> None:
    _add_inputs(parser)
    text = f"compare this one; may be repeated (default: {', '.join(OF_THE_PAPER)})"
    parser.add_argument("--algorithm", action="append", metavar="NAME", help=text)
    _add_option(parser, CompareOptions.declared()[-1])
    _add_job_options(parser, hidden=NOT_IN_COMPARISON, without="algorithm")


def _add_inputs(parser: Parser) -> None:
    parser.add_argument(
        "inputs",
        nargs="*",
        metavar="INPUT",
        help="a file, folder, glob or lake table, on disk or at s3:// or gs://; a database, with "
        "--query; or - for standard input",
    )


def _watch(parser: Parser) -> None:
    parser.add_argument(
        "inbox",
        nargs="*",
        metavar="INBOX",
        help="a folder of deliveries; with --incremental, any input of run but a pipe; or "
        " kafka://HOST:PORT/TOPIC",
    )
    parser.add_argument(
        "--once", action="store_true", default=None, help="take what is there, and exit"
    )
    parser.add_argument(
        "--interval", type=float, metavar="SECONDS", help="between looks at the inbox (default: 1)"
    )
    parser.add_argument(
        "--kafka",
        action="append",
        type=_key_and_value,
        metavar="KEY=VALUE",
        help="a setting of the Kafka client, such as security.protocol=SSL; may be repeated",
    )
    _add_job_options(parser, hidden=ONLY_FOR_RUN)


def _show(parser: Parser) -> None:
    _add_result(parser)
    parser.add_argument(
        "table", nargs="?", metavar="TABLE", help="which table (default: distances)"
    )
    _add_graph(parser, "only this graph")
    parser.add_argument("--source", metavar="S", help="only the rows from this source")
    parser.add_argument(
        "--limit",
        type=int,
        metavar="N",
        help="at most this many rows (default: 20, or all with --csv or --jsonl)",
    )
    parser.add_argument("--csv", action="store_true", help="write CSV, for spreadsheets")
    parser.add_argument("--jsonl", action="store_true", help="write one JSON object for each row")


def _path(parser: Parser) -> None:
    _add_result(parser)
    parser.add_argument("--to", required=True, metavar="V", help="the vertex where the path ends")
    _add_graph(parser, "which graph, if there are several")
    parser.add_argument("--source", metavar="S", help="which source, if the graph has several")
    parser.add_argument("--json", action="store_true", help="print the answer as JSON")


def _report(parser: Parser) -> None:
    _add_result(parser)
    parser.add_argument("--html", required=True, metavar="FILE", help="the page to write")


def _verify(parser: Parser) -> None:
    _add_result(parser)
    parser.add_argument("--scratch-dir", metavar="DIR", help="where to sort the edges")


def _load(parser: Parser) -> None:
    _add_result(parser)
    parser.add_argument(
        "target",
        metavar="TARGET",
        help="a postgresql:// URL, a .duckdb or .sqlite file, delta:FOLDER or "
        "iceberg://CATALOG/NAMESPACE",
    )
    parser.add_argument("--prefix", default="", metavar="TEXT", help="put before each table's name")
    parser.add_argument("--tables", metavar="A,B", help="load only these tables (default: all)")
    parser.add_argument("--replace", action="store_true", help="empty the tables first")
    for option in RunOptions.declared():
        if option.name in ("force", "removed_graphs"):
            _add_option(parser, option._replace(help=option.help.removeprefix("with --load: ")))
    parser.add_argument("--quiet", action="store_true", help="print only warnings and errors")
    parser.add_argument("--json", action="store_true", help="print what was loaded as JSON")


def _generate(parser: Parser) -> None:
    parser.add_argument("family", metavar="FAMILY", help=", ".join(FAMILY_NAMES))
    parser.add_argument(
        "-o", "--output", required=True, metavar="DIR", help="a new or empty folder"
    )
    for name, default, text in (
        ("graphs", 100, "how many (default: 100)"),
        ("vertices", 50, "in each graph; a grid takes the largest square (default: 50)"),
        ("edges", None, "in each graph, where the family leaves that free (default: 5 a vertex)"),
        ("seed", 0, "fixes the graphs (default: 0)"),
    ):
        parser.add_argument(f"--{name}", type=int, default=default, metavar="N", help=text)


class Command(NamedTuple):
    """One command. The module of its name in this folder has its `main`."""

    summary: str
    usage: str
    example: str
    add_arguments: Callable[[Parser], None] | None


COMMANDS = {
    "run": Command(
        "solve every graph in a table of graph_id, src, dst and weight",
        "INPUT... -o DIR [options] [Beam options]",
        "edges.csv -o results --source depot",
        _run,
    ),
    "show": Command(
        "print a table of a result, or write it as CSV or JSON lines",
        "OUTPUT [TABLE] [--graph G] [--source S] [--limit N] [--csv | --jsonl]",
        "results negative_cycles --graph monday --csv",
        _show,
    ),
    "path": Command(
        "print the path to a vertex, or why there is none",
        "OUTPUT --to V [--graph G] [--source S] [--json]",
        "results --graph monday --to lake",
        _path,
    ),
    "report": Command(
        "describe a result in one web page",
        "OUTPUT --html FILE",
        "results --html report.html",
        _report,
    ),
    "verify": Command("check a result against its inputs", "OUTPUT", "results", _verify),
    "load": Command(
        "copy a result into a database or a lake, replacing the rows of its graphs",
        "OUTPUT TARGET [--prefix TEXT] [--tables A,B] [options]",
        "results postgresql://me@db/warehouse --prefix routes_",
        _load,
    ),
    "watch": Command(
        "keep solving what arrives in a folder, a lake table, a database or a Kafka topic",
        "INBOX -o DIR [--once] [options] [Beam options]",
        "inbox -o results --source depot --incremental",
        _watch,
    ),
    "compare": Command(
        "solve every graph with several algorithms and seeds, and compare their work",
        "INPUT... -o DIR [--algorithm NAME]... [--seeds N] [options] [Beam options]",
        "edges.csv -o trials --seeds 5",
        _compare,
    ),
    "generate": Command(
        "write made-up graphs",
        "FAMILY --output DIR [options]",
        "road -o roads --graphs 1 --vertices 10000",
        _generate,
    ),
    "compile": Command("compile the solver now, so that no job has to", "", "", None),
}


def build_parsers() -> tuple[Parser, dict[str, Parser]]:
    """Return the parser of `randbf` itself, and each command's parser by name."""
    top = Parser(
        prog="randbf",
        description="Shortest paths with negative weights, for whole collections of graphs.",
        epilog="Start with:\n  randbf run edges.csv -o results\n  randbf show results",
    )
    _add_help(top)
    top.add_argument("--version", action="version", version=f"randbf {VERSION}")
    parsers = top.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, command in COMMANDS.items():
        sentence = textwrap.fill(f"{command.summary[0].upper()}{command.summary[1:]}.", 78)
        parser = parsers.add_parser(
            name,
            help=command.summary,
            description=f"{sentence}\n\nExample:\n  randbf {name} {command.example}".rstrip(),
            usage=f"randbf {name} {command.usage}".rstrip(),
            epilog=_JOB_NOTES if name in JOB_COMMANDS else None,
        )
        if command.add_arguments:
            command.add_arguments(parser)
        _add_help(parser.add_argument_group("help") if name in JOB_COMMANDS else parser)
    return top, parsers.choices


def _add_help(section: Any) -> None:
    section.add_argument("-h", "--help", action="help", help="show this text")


def _add_result(parser: Parser) -> None:
    parser.add_argument("output", metavar="OUTPUT", help="the --output folder of a run")


def _add_graph(parser: Parser, meaning: str) -> None:
    text = f"{meaning}; repeat it for each of --graph-columns"
    parser.add_argument("--graph", action="append", metavar="G", help=text)


def _add_job_options(parser: Parser, hidden: Collection[str] = (), without: str = "") -> None:
    common = parser.add_argument_group("what most jobs need")
    common.add_argument("-o", "--output", metavar="DIR", help="the folder for the result tables")
    declared = {option.name: option for group in GROUPS for option in group.declared()}
    for name in _COMMON:
        _add_option(common, declared[name], name in hidden)
    for group in GROUPS:
        section = parser.add_argument_group(group.TITLE)
        if group is RunOptions:
            text = "a TOML file with these options; flags win"
            section.add_argument("--config", metavar="FILE", help=text)
        for option in group.declared():
            if option.name not in (*_COMMON, without):
                _add_option(section, option, option.name in hidden)


def _add_option(section: Any, option: Option, is_hidden: bool = False) -> None:
    kind, text = option.kind, option.help
    if option.default is not None and kind is not bool:
        text += f" (default: {option.default})"
    settings: dict[str, Any] = {"help": argparse.SUPPRESS if is_hidden else text, "default": None}
    if kind is bool:
        settings["action"] = "store_true"
        # This lets a flag switch off what a config file switches on.
        off = {**settings, "action": "store_false", "help": argparse.SUPPRESS}
        section.add_argument(Flag(option.name, False).for_command(), dest=option.name, **off)
    elif isinstance(kind, tuple):
        settings["metavar"] = "|".join(kind)
    else:
        settings["metavar"] = option.metavar
        settings["type"] = kind if kind in (int, float) else str
        settings["action"] = "append" if kind in (Kind.IDS, Kind.TEXTS) else "store"
    section.add_argument(Flag(option.name).for_command(), **settings)


def _key_and_value(word: str) -> str:
    """The usual errors would quote the word, or the one after it, and either may be a password."""
    if "=" not in word:
        raise argparse.ArgumentTypeError("must be KEY=VALUE, as in security.protocol=SSL")
    return word
