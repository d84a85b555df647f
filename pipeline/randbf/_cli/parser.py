"""The commands and their flags. Imports nothing slow, so that --help is quick."""

import argparse
from collections import Counter
from collections.abc import Sequence
from typing import Any, NoReturn

from randbf._generate.names import FAMILY_NAMES
from randbf._spec.config import read_config
from randbf._spec.errors import Flag, InputError, unknown
from randbf._spec.options import GROUPS, Kind, Option, Options, RunOptions, declared_in
from randbf._version import VERSION

_COMMON = ("source", "target", "weight_transform", "best_cycle")
_BEAM = (
    "Beam's pipeline options, such as --runner=DaskRunner, are passed on. Exit status: "
    "0 finished, 1 failed, 2 wrong usage or unusable input, 3 unsolved graphs under --strict."
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, add_help=False, **settings)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def parse(words: Sequence[str]) -> argparse.Namespace:
    """The arguments. For `run` and `watch`, these include `options` and `beam_args`."""
    top, commands = _build()
    if not words or words[0] not in commands:
        if words and not words[0].startswith("-"):
            raise unknown("command", words[0], commands)
        top.parse_args(words or ["--help"])
    name, parser, words = words[0], commands[words[0]], words[1:]
    ours = list(parser._option_string_actions)
    flags = [w.partition("=")[0] for w in words if w.startswith("--") and w != "--"]
    strange = [word for word in flags if word not in ours]
    beam_args: list[str] = []
    if strange and name not in ("run", "watch"):
        raise unknown("flag", strange[0], ours)
    if strange:
        from randbf._beam.runners import take_beam_flags

        beam_args, words = take_beam_flags(words, ours)
    arguments = parser.parse_intermixed_args(words, argparse.Namespace(command=name))
    arguments.warnings = _repeats([*words, *beam_args], parser)
    if name in ("run", "watch"):
        _settle_job(arguments, beam_args, ours)
    return arguments


def _repeats(words: Sequence[str], parser: _Parser) -> list[str]:
    """A warning for each flag that takes one value, and was given several."""
    actions = dict(parser._option_string_actions)
    names = [word[:2] if word.startswith("-o") else word.partition("=")[0] for word in words]
    names = names[: words.index("--")] if "--" in words else names
    if strange := [name for name in names if name.startswith("--") and name not in actions]:
        from randbf._beam.runners import flags_for

        actions |= flags_for(strange)
    counts = Counter(actions[name] for name in names if name in actions)
    return [
        f"{max(action.option_strings, key=len)} was given {count} times, and only the last counts"
        + "; for a key of several columns, use --graph-columns" * (action.dest == "graph_column")
        for action, count in counts.items()
        if count > 1 and type(action) is argparse._StoreAction
    ]


def _settle_job(arguments: argparse.Namespace, beam_args: list[str], ours: list[str]) -> None:
    """Lay the flags over the config file."""
    names = [option.name for option in declared_in(*GROUPS)]
    own = (
        ["inputs", "output"]
        if arguments.command == "run"
        else ["inbox", "output", "once", "interval", "kafka"]
    )
    flags = {k: v for k, v in vars(arguments).items() if k in names + own and v not in (None, [])}
    settings, configured = (
        read_config(arguments.config, names + own) if arguments.config else ({}, [])
    )
    if beam_args:
        from randbf._beam.runners import check_flags

        check_flags(configured + beam_args, ours)
    for rivals in (rivals for group in GROUPS for rivals in group.EXCLUSIVE):
        if any(flags.get(name) for name in rivals):
            settings = {name: value for name, value in settings.items() if name not in rivals}
    if "kafka" in flags:  # A flag adds to the file's settings, which may hold the password.
        flags["kafka"] = [*_kafka_settings(settings.get("kafka")), *flags["kafka"]]
    settings |= flags
    for name in own:
        value = settings.pop(name, None)
        if name == "kafka":
            arguments.kafka = _kafka_settings(value)
            continue
        kinds = {"inputs": (str, list), "once": bool, "interval": (int, float)}.get(name, str)
        if value is None and name in own[:2]:
            wanted = {"inputs": "an INPUT", "inbox": "an INBOX", "output": "--output DIR"}[name]
            raise InputError(f"{wanted} is required; see randbf {arguments.command} --help")
        if value is not None and not isinstance(value, kinds):  # type: ignore[arg-type]
            raise InputError(f"{arguments.config}: {name} cannot be {value!r}")
        setattr(arguments, name, value)
    arguments.options, arguments.beam_args = Options.of(**settings), configured + beam_args


def _key_and_value(word: str) -> str:
    """The usual errors would quote the word, or the one after it, and either may be a password."""
    if "=" not in word:
        raise argparse.ArgumentTypeError("must be KEY=VALUE, as in security.protocol=SSL")
    return word


def _kafka_settings(value: Any, above: str = "") -> list[str]:
    """A config file may hold a list of KEY=VALUE, or a table, which TOML nests at each dot."""
    if isinstance(value, dict):
        return [
            setting
            for key, inner in value.items()
            for setting in _kafka_settings(inner, f"{above}.{key}" if above else key)
        ]
    if above:
        return [f"{above}={str(value).lower() if isinstance(value, bool) else value}"]
    return [] if value is None else list(map(str, value if isinstance(value, list) else [value]))


def _build() -> tuple[_Parser, dict[str, _Parser]]:
    top = _Parser(
        prog="randbf",
        description="Shortest paths with negative weights, for whole collections of graphs.",
        epilog="Start with: randbf run edges.csv -o results",
    )
    _add_help(top)
    top.add_argument("--version", action="version", version=f"randbf {VERSION}")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, text: str, usage: str, **settings: Any) -> _Parser:
        description = f"{text[0].upper()}{text[1:]}."
        return commands.add_parser(
            name, help=text, description=description, usage=f"randbf {name} {usage}", **settings
        )

    run = command(
        "run",
        "solve every graph in a table of graph_id, src, dst and weight",
        "INPUT... -o DIR [options] [Beam options]",
        epilog=_BEAM,
    )
    run.add_argument(
        "inputs",
        nargs="*",
        metavar="INPUT",
        help="a file, folder, glob or table: local, s3:// or gs://",
    )
    _add_job_flags(run)

    watch = command(
        "watch",
        "solve each delivery that arrives in a folder",
        "INBOX -o DIR [--once] [options] [Beam options]",
        epilog=_BEAM,
    )
    watch.add_argument(
        "inbox",
        nargs="?",
        metavar="INBOX",
        help="a folder of deliveries, the input of --incremental, or kafka://HOST:PORT/TOPIC",
    )
    watch.add_argument(
        "--once", action="store_true", default=None, help="take what is there, and exit"
    )
    watch.add_argument(
        "--interval", type=float, metavar="SECONDS", help="between looks at the inbox (default: 1)"
    )
    watch.add_argument(
        "--kafka",
        action="append",
        type=_key_and_value,
        metavar="KEY=VALUE",
        help="a setting of the Kafka client, such as security.protocol=SSL; may be repeated",
    )
    _add_job_flags(watch, hide="overwrite")

    verify = command("verify", "check a result against its inputs, without solving again", "OUTPUT")
    path = command(
        "path",
        "show the path to a vertex, or why there is none",
        "OUTPUT --to V [--graph G] [--source S] [--json]",
    )
    report = command("report", "describe a result in one web page", "OUTPUT --html FILE")
    for reader in (verify, path, report):
        reader.add_argument("output", metavar="OUTPUT", help="the --output folder of a run")
    verify.add_argument("--scratch-dir", metavar="DIR", help="where to sort the edges")
    path.add_argument(
        "--graph",
        action="append",
        metavar="G",
        help="which graph, if there are several; one for each of --graph-columns",
    )
    path.add_argument("--json", action="store_true", help="print the answer as JSON")
    path.add_argument("--to", required=True, metavar="V", help="the vertex where the path ends")
    path.add_argument("--source", metavar="S", help="which source, if the graph has several")
    report.add_argument("--html", required=True, metavar="FILE", help="the page to write")

    _add_show_arguments(
        command(
            "show",
            "print a table of a result, or write it as CSV or JSON lines",
            "OUTPUT [TABLE] [--graph G] [--source S] [--limit N] [--csv | --jsonl]",
            epilog="Example: randbf show results negative_cycles --graph monday --csv > cycles.csv",
        )
    )
    _add_load_arguments(
        command(
            "load",
            "copy a result into a database or a lake, replacing the rows of its graphs",
            "OUTPUT TARGET [--prefix TEXT] [--tables A,B] [--replace]",
            epilog="Example: randbf load results postgresql://me@db/warehouse --prefix routes_",
        )
    )

    generate = command("generate", "write made-up graphs", "FAMILY --output DIR [options]")
    generate.add_argument("family", metavar="FAMILY", help=", ".join(FAMILY_NAMES))
    generate.add_argument(
        "-o", "--output", required=True, metavar="DIR", help="a new or empty folder"
    )
    for name, default, text in (
        ("graphs", 100, "how many (default: 100)"),
        ("vertices", 50, "in each graph; a grid takes the largest square (default: 50)"),
        ("edges", None, "in each graph, where the family leaves that free (default: 5 a vertex)"),
        ("seed", 0, "fixes the graphs (default: 0)"),
    ):
        generate.add_argument(f"--{name}", type=int, default=default, metavar="N", help=text)
    for name, parser in commands.choices.items():
        _add_help(parser.add_argument_group("help") if name in ("run", "watch") else parser)
    return top, commands.choices


def _add_show_arguments(show: _Parser) -> None:
    show.add_argument("output", metavar="OUTPUT", help="the --output folder of a run")
    show.add_argument("table", nargs="?", metavar="TABLE", help="which table (default: distances)")
    show.add_argument(
        "--graph",
        action="append",
        metavar="G",
        help="only this graph; give one for each of --graph-columns",
    )
    show.add_argument("--source", metavar="S", help="only the rows from this source")
    show.add_argument(
        "--limit",
        type=int,
        metavar="N",
        help="at most this many rows (default: 20, or all with --csv or --jsonl)",
    )
    show.add_argument("--csv", action="store_true", help="write CSV, for spreadsheets")
    show.add_argument("--jsonl", action="store_true", help="write one JSON object for each row")


def _add_load_arguments(load: _Parser) -> None:
    load.add_argument("output", metavar="OUTPUT", help="the --output folder of a run")
    load.add_argument(
        "target",
        metavar="TARGET",
        help="a postgresql:// URL, a .duckdb or .sqlite file, delta:FOLDER or "
        "iceberg://CATALOG/NAMESPACE",
    )
    load.add_argument("--prefix", default="", metavar="TEXT", help="put before each table's name")
    load.add_argument("--tables", metavar="A,B", help="load only these tables (default: all)")
    load.add_argument("--replace", action="store_true", help="empty the tables first")
    load.add_argument("--quiet", action="store_true", help="print only errors")
    load.add_argument("--json", action="store_true", help="print what was loaded as JSON")


def _add_help(parser: Any) -> None:
    parser.add_argument("-h", "--help", action="help", help="show this text")


def _add_job_flags(parser: _Parser, hide: str = "") -> None:
    common = parser.add_argument_group("what most jobs need")
    common.add_argument("-o", "--output", metavar="DIR", help="the folder for the result tables")
    for group in GROUPS:
        section = parser.add_argument_group(group.TITLE)
        if group is RunOptions:
            section.add_argument(
                "--config", metavar="FILE", help="TOML with these options; flags win"
            )
        for option in group.declared():
            _add_option(common if option.name in _COMMON else section, option, option.name == hide)


def _add_option(section: Any, option: Option, is_hidden: bool) -> None:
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
