"""Show the options of a public function in its signature and its `help()`."""

import inspect
import textwrap
from collections.abc import Callable, Collection
from typing import Any, TypeVar

from randbf._options.declare import Group, Option

Function = TypeVar("Function", bound=Callable[..., Any])


def lists_options(
    *groups: type[Group], has_files: bool = True, without: Collection[str] = ()
) -> Callable[[Function], Function]:
    """Mark a function whose `**options` takes the options of these groups.

    A notebook then completes their names, and `help()` says what each one means. The options
    for files are left out unless the function `has_files`, and so are those named in `without`.
    """
    options = [
        option
        for group in groups
        for option in group.declared()
        if not option.command_only
        and option.name not in without
        and (has_files or not option.needs_files)
    ]

    def mark(function: Function) -> Function:
        signature = inspect.signature(function)
        *named, rest = signature.parameters.values()
        keywords = [
            inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=option.default)
            for option in options
        ]
        parameters = [*named, *keywords, rest.replace(annotation=inspect.Parameter.empty)]
        function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        own = inspect.cleandoc(function.__doc__ or "")
        function.__doc__ = "\n".join([own, "", "Options:", *map(_paragraph, options)]).lstrip()
        return function

    return mark


def _paragraph(option: Option) -> str:
    choices = f"; one of {', '.join(map(repr, option.kind))}" if type(option.kind) is tuple else ""
    text = f"{option.name}: {option.help}{choices}."
    return textwrap.fill(text, 88, initial_indent=" " * 4, subsequent_indent=" " * 8)
