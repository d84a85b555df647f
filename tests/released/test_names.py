"""`names.json` lists the names that c95ec47 took or gave. Later releases may only add to them."""

import dataclasses
import inspect
import json
from pathlib import Path

import randbf
import randbf_core
from randbf._cli.parser import _build
from randbf._generate.names import FAMILY_NAMES


def names():
    found = {"families": list(FAMILY_NAMES)}
    for command, parser in _build()[1].items():
        found[f"randbf {command}"] = [
            word
            for action in parser._actions
            for flag in action.option_strings
            for word in (flag, *(f"{flag}={choice}" for choice in action.choices or ()))
        ]
    for package in (randbf, randbf_core):
        found[package.__name__] = package.__all__
        for name in package.__all__:
            if members := members_of(getattr(package, name)):
                found[f"{package.__name__}.{name}"] = members
    return found


def members_of(thing):
    if dataclasses.is_dataclass(thing):
        return [field.name for field in dataclasses.fields(thing) if field.name[0] != "_"]
    if thing is randbf.Results:
        return [name for name in vars(thing) if name[0] != "_"]
    if callable(thing) and thing not in (randbf.InputError, randbf.RunError):
        return list(inspect.signature(thing).parameters)
    return []


def test_no_name_is_gone():
    released, now = json.loads(Path(__file__).with_name("names.json").read_text()), names()
    gone = {owner: set(own.split()) - set(now.get(owner, ())) for owner, own in released.items()}
    assert not any(gone.values()), gone
