"""Write the two files that list every option, and the table of columns. `make reference` runs this.

docs/options.md is for readers, and keywords.py for type checkers, which cannot run the
declarations. A test fails if one is out of date.
"""

import re
from pathlib import Path

from randbf._columns.roles import EDGE_ROLES
from randbf._options import GROUPS, Kind, Option
from randbf._options.errors import Flag

ROOT = Path(__file__).parent.parent

_PAGE_OPENING = """\
# Options

<!-- Written by `make reference` from pipeline/randbf/_options/. Edit the declarations. -->

Every option can be given in three ways, with one meaning:

| Where | A value | A switch |
|---|---|---|
| `randbf run` and `randbf watch` | `--weight-column toll` | `--undirected` |
| A [config file](running.md#config-files) | `weight-column = "toll"` | `undirected = true` |
| [Python](python.md) | `weight_column="toll"` | `undirected=True` |

On the command line, `--no-undirected` switches off what a config file switches on. An option that
has no meaning where it is given, such as `delimiter` for a table in memory, is refused by name.
"""

_MODULE_OPENING = '''\
"""The options as keyword arguments, for editors and type checkers.

Written by `make reference` from the declarations beside this file. Edit those instead.
"""

from collections.abc import Sequence
from os import PathLike
from typing import Any, Literal, TypedDict
'''
# Each class holds the options of its own group and of the groups before it.
_CLASSES = ("ReadKeywords", "QueryKeywords", "SolveKeywords", "RunKeywords")


def page() -> str:
    lines = [_PAGE_OPENING]
    for group in GROUPS:
        lines += [f"## {group.TITLE.capitalize()}", "", "| Option | Meaning |", "|---|---|"]
        lines += [*map(_table_row, group.declared()), ""]
    return "\n".join(lines)


def roles_table() -> str:
    """The table of columns in docs/input.md."""
    lines = ["| Column | Other names | Flag | If it is null |", "|---|---|---|---|"]
    for role in EDGE_ROLES:
        others = ", ".join(f"`{name}`" for name in role.other_names)
        own = f"`{role.name}`" + ", only with its flag" * role.is_optional
        flag = Flag(str(role.option)).for_command()
        lines.append(f"| {own} | {others} | `{flag}` | {role.if_null.value} |")
    return "\n".join(lines)


def input_page() -> str:
    written = (ROOT / "docs/input.md").read_text()
    return re.sub(r"(?<=roles\.py\. -->\n\n)(.+\n)+", lambda _: roles_table() + "\n", written)


def _table_row(option: Option) -> str:
    value = "|".join(option.kind) if isinstance(option.kind, tuple) else option.metavar
    usage = " ".join(filter(None, [Flag(option.name).for_command(), value]))
    has_default = option.default is not None and option.kind is not bool
    meaning = option.help + (f" (default: {option.default})" if has_default else "")
    cells = (cell.replace("|", "\\|") for cell in (f"`{usage}`", meaning))
    return f"| {' | '.join(cells)} |"


def keywords() -> str:
    lines = [_MODULE_OPENING]
    for group, name, base in zip(GROUPS, _CLASSES, ("TypedDict", *_CLASSES), strict=False):
        lines += ["", f"class {name}({base}, total=False):"]
        options = [option for option in group.declared() if not option.command_only]
        lines += [*(f"    {option.name}: {_annotation(option)}" for option in options), ""]
    return "\n".join(lines)


def _annotation(option: Option) -> str:
    if option.kind in (Kind.IDS, Kind.TABLE):
        return "Any"
    if isinstance(option.kind, Kind):
        accepted = "str | Sequence[str]"
    elif isinstance(option.kind, tuple):
        accepted = "Literal[" + ", ".join(f'"{choice}"' for choice in option.kind) + "]"
    elif option.metavar in ("DIR", "PATH", "TARGET"):
        accepted = "str | PathLike[str]"
    else:
        accepted = option.kind.__name__
    return accepted + (" | None" if option.default is None else "")


GENERATED = {
    "docs/options.md": page,
    "docs/input.md": input_page,
    "pipeline/randbf/_options/keywords.py": keywords,
}

if __name__ == "__main__":
    for path, text in GENERATED.items():
        (ROOT / path).write_text(text())
