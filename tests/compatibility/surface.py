"""What a program can depend on, as facts that a later release must keep."""

import dataclasses
import importlib
import inspect
from contextlib import suppress

import typer.main
from pydantic import BaseModel

MODULES = ("cagelink", "cagelink.methods", "cagelink_drivers", "cagelink_drivers.transports")
_CEILINGS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")
_FLOORS = ("minimum", "exclusiveMinimum", "minLength", "minItems")


def _parameters(name, function):
    """Yields each fact, and whether it is a demand on the caller, of which none may be added."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if not each.name.startswith("_"):
            yield f"{name}({each.name})", False
            if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
                yield f"{name}({each.name} at {place})", False
            if each.default is each.empty and each.kind not in (
                each.VAR_POSITIONAL,
                each.VAR_KEYWORD,
            ):
                yield f"{name} needs {each.name}", True


def _members(name, kind):
    if listed := getattr(kind, "_PUBLIC", None):  # users are given these, and never make one
        for key in listed:
            yield f"{name}.{key}", False
            if inspect.isfunction(member := getattr(kind, key, None)):
                yield from _parameters(f"{name}.{key}", member)
        return
    ours = [base for base in kind.__mro__ if base.__module__.startswith("cagelink")]
    fields = [*getattr(kind, "model_fields", ())] if issubclass(kind, BaseModel) else []
    fields += (
        [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    members = {key: value for base in reversed(ours) for key, value in vars(base).items()}
    for key in {*fields, *members} - {"model_config"}:
        if not key.startswith("_"):
            yield f"{name}.{key}", False
        if inspect.isfunction(members.get(key)) and (key == "__init__" or not key.startswith("_")):
            yield from _parameters(f"{name}.{key}", members[key])
    for key in getattr(kind, "__abstractmethods__", ()):
        yield f"{name} needs {key}", True


def _python():
    for module_name in MODULES:
        with suppress(ModuleNotFoundError):  # an earlier release, which then lacks its facts
            module = importlib.import_module(module_name)
            for key in module.__all__:
                name, value = f"{module_name}.{key}", getattr(module, key)
                yield name, False
                if inspect.isclass(value):
                    yield from _members(name, value)
                elif inspect.isfunction(value):
                    yield from _parameters(name, value)


def _verbs(name, command):
    yield name, False
    arguments = (each for each in command.params if each.param_type_name == "argument")
    yield from ((f"{name} argument {place}", False) for place, _ in enumerate(arguments))
    for each in command.params:
        flags = [*each.opts, *each.secondary_opts] if each.param_type_name == "option" else []
        yield from ((f"{name} {flag}", False) for flag in flags)
        if each.required:
            yield f"{name} needs {each.name}", True
    for key, inner in getattr(command, "commands", {}).items():
        yield from _verbs(f"{name} {key}", inner)


def of_this_release():
    from cagelink.cli.commands import app

    facts = [*_python(), *_verbs("$ cagelink", typer.main.get_command(app))]
    return {
        "offers": sorted({fact for fact, is_demand in facts if not is_demand}),
        "demands": sorted({fact for fact, is_demand in facts if is_demand}),
    }


def _shape(name, schema, document, is_sent):
    while reference := schema.get("$ref"):
        schema = document["components"]["schemas"][reference.rpartition("/")[2]]
    yield name, None
    for choice in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        tag = choice.get("$ref", "").rpartition("/")[2] if "discriminator" in schema else ""
        mapping = schema.get("discriminator", {}).get("mapping", {})
        tag = next((f"<{key}>" for key, to in mapping.items() if to.endswith(f"/{tag}")), "")
        yield from _shape(name + tag, choice, document, is_sent)
    if "type" in schema:
        yield f"{name} is {schema['type']}", None
    yield from ((f"{name} may be {value}", None) for value in schema.get("enum", ()))
    for key in schema.get("required", ()):
        yield (f"{name} needs {key}", True) if is_sent else (f"{name} always has {key}", None)
    for bound in (*_CEILINGS, *_FLOORS) if is_sent else ():
        if bound in schema:
            yield f"{name} needs {bound}", schema[bound]
    for key, inner in schema.get("properties", {}).items():
        yield from _shape(f"{name}.{key}", inner, document, is_sent)
    if isinstance(schema.get("items"), dict):
        yield from _shape(f"{name}[]", schema["items"], document, is_sent)


def _routes(document):
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield (route := f"{method.upper()} {path}"), None
            for each in operation.get("parameters", ()):
                yield from _shape(f"{route} ?{each['name']}", each["schema"], document, True)
                if each.get("required"):
                    yield f"{route} needs {each['name']}", True
            for content in operation.get("requestBody", {}).get("content", {}).values():
                yield from _shape(f"{route} body", content.get("schema", {}), document, True)
            for status, reply in operation["responses"].items():
                yield f"{route} {status}", None
                for content in reply.get("content", {}).values():
                    yield from _shape(
                        f"{route} {status}", content.get("schema", {}), document, False
                    )


def of_the_api(document):
    facts = dict(_routes(document))
    return {
        "offers": [fact for fact, demand in facts.items() if demand is None],
        "demands": {fact: demand for fact, demand in facts.items() if demand is not None},
    }


def breaks(old, new):
    """What is no longer offered, and what is newly demanded of something that was."""
    offered = set(old["offers"])
    found = [f"gone: {fact}" for fact in sorted(offered - set(new["offers"]))]
    for fact in new["demands"]:
        if fact.rpartition(" needs ")[0] not in offered:
            continue
        if fact not in old["demands"]:
            found.append(f"new: {fact}")
        elif fact.endswith((*_CEILINGS, *_FLOORS)):
            change = new["demands"][fact] - old["demands"][fact]
            found += (
                [f"tighter: {fact}"] if change * (-1 if fact.endswith(_CEILINGS) else 1) > 0 else []
            )
    return found
