"""Each command explains itself."""

import shlex

import pytest

from randbf._cli.commands import COMMANDS
from randbf._cli.parser import parse


def help_of(command, capsys):
    with pytest.raises(SystemExit):
        parse([command, "--help"])
    return capsys.readouterr().out


@pytest.mark.parametrize("command", COMMANDS)
def test_the_help_has_an_example_that_parses(command, capsys):
    example = help_of(command, capsys).partition("Example:\n")[2].splitlines()[0]
    program, *words = shlex.split(example)
    assert (program, parse(words).command) == ("randbf", command)
