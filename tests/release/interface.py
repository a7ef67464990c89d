"""An installation's public names, as lists of lines that can be compared with a release's.

Run as a script, it prints those of the interpreter's own offspan.
"""

import inspect
import io
import json
import re
import sys
from contextlib import redirect_stdout
from unittest.mock import patch

import msgspec

import offspan
import offspan.server
from offspan.cli import main
from offspan.gateway.config import Config

_OPTION = re.compile(r"^  (-[\w-]+(?:, -[\w-]+)*)(?: \[(\S+)\])?", re.MULTILINE)
_METHODS = {
    "Engine": (
        "feed", "tick", "flush", "open_alerts", "alerts",
        "ack", "dismiss", "accept", "healthy", "mute", "unmute", "forget",
    ),
    "Model": ("load", "from_bytes", "save", "to_bytes"),
}  # fmt: skip
# These serve the daemon, and docs/python.md has never listed them.
_INTERNAL_PARAMETERS = {"settings", "settings_of", "wall_time"}


def commands():
    """Each command, each of its flags, and each value that a flag offers."""
    names = re.findall(r"^  (\w+)  ", _help().partition("Commands:")[2], re.MULTILINE)
    for words in ([], *([name] for name in names)):
        command = " ".join(["offspan", *words])
        yield command
        options = _help(*words).partition("Options:")[2]
        for flags, choices in _OPTION.findall(options):
            for flag in flags.split(", "):
                yield f"{command} {flag}"
                yield from (f"{command} {flag} {value}" for value in choices.split("|") if value)


def _help(*words):
    text = io.StringIO()
    with patch.object(sys, "argv", ["offspan", *words, "--help"]), redirect_stdout(text):
        main()
    return text.getvalue()


def config_keys(kind=None, path=""):
    """Each key, and each value of those that take one of a few."""
    kind = kind or msgspec.inspect.type_info(Config)
    for field in getattr(kind, "fields", ()):
        key = f"{path}.{field.encode_name}".lstrip(".")
        yield key
        yield from config_keys(field.type, key)
    yield from (f"{path} = {json.dumps(value)}" for value in getattr(kind, "values", ()))
    for inner in getattr(kind, "types", [kind.item_type] if hasattr(kind, "item_type") else []):
        yield from config_keys(inner, path)


def python_names():
    """Each name, and each parameter: by its position too, where it may be given so."""
    for module in (offspan, offspan.server):
        for name in module.__all__:
            label, thing = f"{module.__name__}.{name}", getattr(module, name)
            yield from [label] if name == "Model" else _signature(label, thing)
            for method in _METHODS.get(name, ()):
                yield from _signature(f"{label}.{method}", getattr(thing, method))


def _signature(label, function):
    yield label
    parameters = inspect.signature(function).parameters.values()
    for place, parameter in enumerate(each for each in parameters if each.name != "self"):
        if parameter.name not in _INTERNAL_PARAMETERS:
            yield f"{label}({parameter.name})"
            if parameter.kind is not parameter.KEYWORD_ONLY:
                yield f"{label}({parameter.name}) at {place}"
            if parameter.default is not parameter.empty:
                yield f"{label}({parameter.name}) is optional"


def fields(message, path):
    """Each field of a JSON message, at any depth."""
    if isinstance(message, list):
        for item in message:
            yield from fields(item, f"{path}[]")
    elif isinstance(message, dict):
        for name, value in message.items():
            yield f"{path}.{name}"
            yield from fields(value, f"{path}.{name}")


LISTS = {"commands": commands, "config": config_keys, "python": python_names}

if __name__ == "__main__":
    json.dump({name: sorted(set(lines())) for name, lines in LISTS.items()}, sys.stdout)
