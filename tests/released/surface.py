"""What a program can be written against, as one fact a line. A later release may add facts, and lose none."""

import dataclasses
import inspect
import re
from argparse import SUPPRESS

from django.core.management import BaseCommand, get_commands, load_command_class
from django.urls import URLResolver, get_resolver
from drf_spectacular.generators import SchemaGenerator

import scheduling
from plant.celery import app
from plant.runtime import environment

# A caller that was written before it must still be able to leave a thing out.
REQUIRED = "requires "


def facts():
    app.loader.import_default_modules()
    found = [
        *_routes(get_resolver().url_patterns, "/"),
        *_api(SchemaGenerator().get_schema(public=True)),
        *_commands(),
        *(f"setting {environment.PREFIX}{name}" for name in environment.NAMES),
        *(fact for name, task in app.tasks.items() if "tankline" in name for fact in _call(f"task {name}", task.run)),
        *(fact for name in scheduling.__all__ for fact in _python(f"scheduling.{name}", getattr(scheduling, name))),
    ]
    return sorted(set(found))


def broken(released, today):
    """The facts that have gone, and the new demands on what was there."""
    known, today = set(map(_without_addresses, released)), list(map(_without_addresses, today))
    demands = [fact for fact in today if fact not in known and fact.partition(f" {REQUIRED}")[0] in known]
    return [f"gone: {fact}" for fact in sorted(known.difference(today)) if f" {REQUIRED}" not in fact] + [
        f"new: {fact}" for fact in demands
    ]


def _without_addresses(fact):
    """A default that is a function prints with its place in memory, which differs in each run."""
    return re.sub(r"<function \S+ at 0x\w+>", "a function", fact)


def _routes(patterns, prefix):
    for entry in patterns:
        path = prefix + str(entry.pattern).strip("^$")
        if isinstance(entry, URLResolver):
            yield from _routes(entry.url_patterns, path)
        else:
            yield f"route {path}"


def _api(schema):
    def fields(where, shape, sent):
        yield where
        if "$ref" in shape:
            shape = schema["components"]["schemas"][shape["$ref"].rpartition("/")[2]]
        for part in (*shape.get("allOf", ()), *shape.get("oneOf", ())):
            yield from fields(where, part, sent)
        if "type" in shape:
            yield f"{where} is {shape['type']}"
        # Taking null is a promise on the way in, and never giving it is one on the way out.
        if "type" in shape and bool(shape.get("nullable")) == sent:
            yield f"{where} {'takes' if sent else 'is never'} null"
        yield from (f"{where} may be {value!r}" for value in shape.get("enum", ()))
        if "items" in shape:
            yield from fields(f"{where}[]", shape["items"], sent)
        for name, inner in shape.get("properties", {}).items():
            yield from fields(f"{where}.{name}", inner, sent)
        yield from (f"{where} {REQUIRED}{name}" for name in shape.get("required", ()) if sent)

    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            yield (where := f"api {method.upper()} {path}")
            for parameter in operation.get("parameters", ()):
                yield from fields(f"{where} ?{parameter['name']}", parameter["schema"], sent=True)
                if parameter.get("required"):
                    yield f"{where} {REQUIRED}{parameter['name']}"
            for content in operation.get("requestBody", {}).get("content", {}).values():
                yield from fields(f"{where} body", content["schema"], sent=True)
            for status, answer in operation["responses"].items():
                yield f"{where} {status}"
                # All errors have one shape, which one route is enough to pin.
                if status < "400" or path.endswith(("/cancel/", "/imports/line/")):
                    for content in answer.get("content", {}).values():
                        yield from fields(f"{where} {status}", content["schema"], sent=False)


def _commands():
    common = {action.dest for action in BaseCommand().create_parser("", "")._actions}
    for name, owner in get_commands().items():
        yield (where := f"command {name}")
        actions = load_command_class(owner, name).create_parser("", name)._actions if owner == "plant" else ()
        for place, action in enumerate(action for action in actions if not action.option_strings):
            yield f"{where} argument {place + 1} takes {action.nargs or 1}"
            if action.required:
                yield f"{where} {REQUIRED}argument {place + 1}"
        for action in actions:
            for option in action.option_strings if action.dest not in common and action.help != SUPPRESS else ():
                yield f"{where} {option} takes {action.nargs}, default {action.default!r}"
                yield from (f"{where} {option} may be {choice}" for choice in action.choices or ())
                if action.required:
                    yield f"{where} {REQUIRED}{option}"


def _call(where, function):
    yield where
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        yield f"{where} takes {parameter.name}"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{where} takes {parameter.name} in place {place + 1}"
        if parameter.default is parameter.empty:
            yield f"{where} {REQUIRED}{parameter.name}"
        else:
            yield f"{where} takes {parameter.name}, default {parameter.default!r}"


def _python(where, thing):
    if not callable(thing):
        yield from (f"{where} holds {value!r}" for value in (thing if isinstance(thing, tuple) else [thing]))
    elif inspect.isclass(thing) and issubclass(thing, Exception):
        yield from (f"{where} is a {base.__name__}" for base in thing.__mro__)
    else:
        yield from _call(where, thing)
        if dataclasses.is_dataclass(thing):
            yield from (f"{where}.{field.name}" for field in dataclasses.fields(thing))
        for name, member in vars(thing).items() if inspect.isclass(thing) else ():
            if not name.startswith("_"):
                yield from _call(f"{where}.{name}", member) if inspect.isfunction(member) else [f"{where}.{name}"]
