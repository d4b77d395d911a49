"""The public surface of the installed relpac, as plain data. Run this to record a release's."""

import importlib
import inspect
import json

import click

MODULES = [
    "relpac",
    "relpac.confidence",
    "relpac.estimators",
    "relpac.inspect_ai",
    "relpac.optuna",
    "relpac.plot",
    "relpac.protocol",
    "relpac.selectors",
    "relpac.signs",
    "relpac.sklearn",
    "relpac.theory",
]


def parameters_of(function):
    """Each parameter's name, kind and default, which is None if it is required."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in parameters
    ]


def names_in(module):
    """The parameters of each exported name and public attribute; None for what is not called."""
    imported, names = importlib.import_module(module), {}
    for name in imported.__all__:
        value = getattr(imported, name)
        names[name] = parameters_of(value)
        for owner in value.__mro__ if inspect.isclass(value) else ():
            if not owner.__module__.startswith("relpac"):
                continue
            for attribute in sorted(vars(owner)):
                if not attribute.startswith("_"):
                    member = getattr(value, attribute, None)
                    names[f"{name}.{attribute}"] = (
                        parameters_of(member) if inspect.isroutine(member) else None
                    )
    return names


def flags_of_commands():
    """For each command and each spelling of a flag: its values, its default, and if it repeats."""
    from relpac.cli import main

    return {
        name: {
            spelling: {
                "values": 0 if option.is_flag else option.nargs,
                "repeats": option.multiple,
                "default": _plain(option.default),
            }
            for option in command.params
            if isinstance(option, click.Option)
            for spelling in option.opts + option.secondary_opts
        }
        for name, command in main.commands.items()
    }


def _plain(default):
    # Click has several ways to say that there is no default.
    return default if isinstance(default, str | int | float) and default is not False else None


def keys_of(plain, path=""):
    """The path of every key in JSON data. The items of a list share one path."""
    if isinstance(plain, list):
        return set().union(*(keys_of(each, f"{path}[]") for each in plain))
    if isinstance(plain, dict):
        paths = {key: f"{path}.{key}" for key in plain}
        return set(paths.values()).union(*(keys_of(plain[key], paths[key]) for key in plain))
    return set()


def as_lines(mappings):
    """JSON for a mapping of mappings, with a line for each inner item."""
    parts = [
        f"{json.dumps(title)}: {{\n"
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in inner.items())
        + "\n}"
        for title, inner in mappings.items()
    ]
    return "{\n" + ",\n".join(parts) + "\n}"


if __name__ == "__main__":
    print(as_lines({module: names_in(module) for module in MODULES} | flags_of_commands()))
