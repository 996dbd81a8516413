"""The public face of the installed sewerswmm, as plain data.

At a release, freeze it: python -m tests.promises > tests/data/released/api-COMMIT.json
"""

import dataclasses
import inspect
import json
import re
import typing

import typer

import sewerswmm
from sewerswmm import cli
from sewerswmm.project import columns, settings


def _describe(thing):
    if inspect.isclass(thing):
        public = dataclasses.is_dataclass(thing) and thing is not sewerswmm.Project
        names = [each.name for each in dataclasses.fields(thing)] if public else []
        names += [name for name, each in vars(thing).items() if isinstance(each, property) and public]
        return {"bases": [base.__name__ for base in thing.__mro__], "attributes": sorted(set(names) - {"basis"})}
    parameters = inspect.signature(thing).parameters.values()
    return {"parameters": [[each.name, each.kind.name, repr(each.default)] for each in parameters]}


def _options(command):
    """By flag or argument: whether it is required, its default, and its choices."""
    hints = typing.get_type_hints(inspect.unwrap(command.callback))
    return {
        each.opts[0]: [each.required, repr(each.default), re.findall(r"'(\w+)'(?=[],])", repr(hints[each.name]))]
        for each in command.params
    }


def _keys(model, prefix=""):
    for name, field in model.model_fields.items():
        inner = [kind for kind in (field.annotation, *getattr(field.annotation, "__args__", ())) if _is_table(kind)]
        yield from _keys(inner[0], f"{prefix}{name}.") if inner else [(prefix + name, repr(field.default))]


def _is_table(kind):
    return inspect.isclass(kind) and hasattr(kind, "model_fields")


def public_face():
    return {
        "python": {name: _describe(getattr(sewerswmm, name)) for name in sewerswmm.__all__},
        "commands": {name: _options(each) for name, each in typer.main.get_command(cli.app).commands.items()},
        "exit codes": {name: code for name, code in vars(cli).items() if name.startswith("EXIT_")},
        "settings": dict(_keys(settings.Settings)) | dict(_keys(settings.LimitSettings, "rules.limits.")),
        "columns": {key: {c: sorted(table.names(c)) for c in table.synonyms} for key, table in columns.BY_KEY.items()},
    }


if __name__ == "__main__":
    print(json.dumps(public_face(), indent=1))
