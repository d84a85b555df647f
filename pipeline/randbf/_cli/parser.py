"""From the words of a command line, and any config file, to a command's arguments."""

import argparse
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from randbf._cli.commands import JOB_COMMANDS, Parser, build_parsers
from randbf._options import GROUPS, Options, QueryOptions, ReadOptions, declared_in
from randbf._options.compare import as_comparison
from randbf._options.config import read_config, read_toml
from randbf._options.errors import InputError, unknown


def parse(words: Sequence[str]) -> argparse.Namespace:
    """The arguments. For `run` and `watch`, these include `options` and `beam_args`."""
    top, commands = build_parsers()
    if not words or words[0] not in commands:
        if words and not words[0].startswith("-"):
            raise unknown("command", words[0], commands)
        top.parse_args(words or ["--help"])
    name, parser, words = words[0], commands[words[0]], words[1:]
    ours = list(parser._option_string_actions)
    flags = [w.partition("=")[0] for w in words if w.startswith("--") and w != "--"]
    strange = [word for word in flags if word not in ours]
    beam_args: list[str] = []
    if strange and name not in JOB_COMMANDS:
        raise unknown("flag", strange[0], ours)
    if strange:
        from randbf._beam.flags import take_beam_flags

        beam_args, words = take_beam_flags(words, ours)
    arguments = parser.parse_intermixed_args(words, argparse.Namespace(command=name))
    arguments.warnings = _repeats([*words, *beam_args], parser)
    if name in JOB_COMMANDS:
        _settle_job(arguments, beam_args, ours)
    return arguments


def asks_for_json(words: Sequence[str]) -> bool:
    """Whether a command line that cannot be parsed has --json, or a config file that sets it."""
    parser = Parser()
    parser.add_argument("--json", action=argparse.BooleanOptionalAction)
    parser.add_argument("--config", nargs="?")
    with suppress(InputError):
        found = parser.parse_known_args(words)[0]
        if found.json is None and found.config:
            return read_toml(found.config).get("json") is True
        return bool(found.json)
    return False


def _repeats(words: Sequence[str], parser: Parser) -> list[str]:
    """A warning for each flag that takes one value, and was given several.

    Raises InputError if the values differ, and the choice would change the answers or their place.
    """
    actions = dict(parser._option_string_actions)
    names = [word[:2] if word.startswith("-o") else word.partition("=")[0] for word in words]
    names = names[: words.index("--")] if "--" in words else names
    if strange := [name for name in names if name.startswith("--") and name not in actions]:
        from randbf._beam.flags import flags_for

        actions |= flags_for(strange)
    given = defaultdict(list)
    for name, word, following in zip(names, words, [*words[1:], ""], strict=False):
        if type(actions.get(name)) is argparse._StoreAction:
            given[actions[name]].append(following if word == name else word[len(name) + 1 :])
    deciding = {"config", "load", *(one.name for one in declared_in(ReadOptions, QueryOptions))}
    warnings = []
    for action, values in given.items():
        repeated = f"{max(action.option_strings, key=len)} was given {len(values)} times"
        if action.dest in deciding and len(set(values)) > 1:
            is_key = action.dest == "graph_column"
            advice = "; for a key of several columns, use --graph-columns" * is_key
            raise InputError(f"{repeated}, but takes one value{advice}")
        if len(values) > 1:
            warnings.append(f"{repeated}, and only the last counts")
    return warnings


def _settle_job(arguments: argparse.Namespace, beam_args: list[str], ours: list[str]) -> None:
    """Lay the flags over the config file."""
    names = [option.name for option in declared_in(*GROUPS)]
    names += ["seeds"] * (arguments.command == "compare")
    own = (
        ["inputs", "output"]
        if arguments.command != "watch"
        else ["inbox", "output", "once", "interval", "kafka"]
    )
    flags = {k: v for k, v in vars(arguments).items() if k in names + own and v not in (None, [])}
    settings, configured = (
        read_config(arguments.config, names + own) if arguments.config else ({}, [])
    )
    if beam_args:
        from randbf._beam.flags import check_flags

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
        kinds = {own[0]: (str, list), "once": bool, "interval": (int, float)}.get(name, str)
        if value is None and name in own[:2]:
            wanted = {"inputs": "an INPUT", "inbox": "an INBOX", "output": "--output DIR"}[name]
            raise InputError(f"{wanted} is required; see randbf {arguments.command} --help")
        if value is not None and not isinstance(value, kinds):  # type: ignore[arg-type]
            raise InputError(f"{arguments.config}: {name} cannot be {value!r}")
        setattr(arguments, name, value)
    settings = as_comparison(settings) if arguments.command == "compare" else settings
    arguments.options, arguments.beam_args = Options.of(**settings), configured + beam_args
    arguments.json = arguments.options.run.json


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
