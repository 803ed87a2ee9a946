"""Whatever was public in a release stays. Run this file as a script to add what is new."""

import importlib
import inspect
import subprocess
import sys
from pathlib import Path

import click

import geopool as gp
from geopool._cli.main import main
from geopool._core.pooling.rules import RULES
from geopool._plugins.accessor import GeopoolAccessor
from geopool._workflow.config import schema

LIST = Path(__file__).parent / "fixtures" / "interface.txt"
PACKAGES = ["", ".sources", ".plot", ".studies", ".distributions", ".bayes", ".panel"]


def arguments(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters):
        if parameter.name.startswith("_"):
            continue
        yield f"{name}({parameter.name})"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name}({parameter.name}) at {position}"
        if parameter.default is not parameter.empty:
            yield f"{name}({parameter.name}) = {parameter.default!r}"


def members(name, thing):
    yield name
    if inspect.isroutine(thing):
        yield from arguments(name, thing)
    elif inspect.isclass(thing) and not issubclass(thing, Exception):
        fields = getattr(thing, "__dataclass_fields__", {})
        if not fields and "__init__" in vars(thing) and thing is not gp.sources.Source:
            yield from arguments(name, thing)
        for member in {*dir(thing), *fields}:
            if not member.startswith("_"):
                yield from members(f"{name}.{member}", getattr(thing, member, None))


def flags(name, command):
    yield name
    for option in command.params:
        for spelling in (*option.opts, *option.secondary_opts):
            if isinstance(option, click.Option):
                yield f"{name} {spelling}"
                yield from (f"{name} {spelling} {c}" for c in getattr(option.type, "choices", ()))
    if isinstance(command, click.Group):
        context = click.Context(command)
        for word in command.list_commands(context):
            yield from flags(f"{name} {word}", command.get_command(context, word))


def config_keys(path, node, tables):
    """Every key and fixed word of a part of the config's JSON schema."""
    if "$ref" in node:
        node = tables[node["$ref"].split("/")[-1]]
    keys = node.get("properties", {})
    path += f"[{keys['kind']['const']}]" if "kind" in keys else ""
    yield from (f"{path} = {word}" for word in node.get("enum", ()))
    for key, value in keys.items():
        yield f"{path}.{key}"
        yield from config_keys(f"{path}.{key}", value, tables)
    for inner in (*node.get("anyOf", ()), *node.get("oneOf", ()), node.get("additionalProperties")):
        if isinstance(inner, dict):
            yield from config_keys(path, inner, tables)


def interface():
    found = {*flags("$ geopool", main), *(f"rule {rule.name}" for rule in RULES)}
    config = schema.Config.model_json_schema()
    found.update(config_keys("config", config, config["$defs"]))
    found.update(arguments("Dataset.geopool.pool", GeopoolAccessor.pool))
    for package in PACKAGES:
        module = importlib.import_module(f"geopool{package}")
        for name in module.__all__:
            found.update(members(f"gp{package}.{name}", getattr(module, name)))
    return found


def listed():
    return set(LIST.read_text(encoding="utf-8").splitlines())


def test_nothing_public_is_removed_or_changed():
    assert sorted(listed() - interface()) == []


def test_nothing_is_public_by_accident():
    assert sorted(interface() - listed()) == []


def test_importing_loads_no_slow_library():
    slow = {"numba", "gstools", "rasterio", "matplotlib"}
    code = f"import sys, geopool; print(*{slow} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


if __name__ == "__main__":
    LIST.write_text("\n".join(sorted(listed() | interface())) + "\n", encoding="utf-8")
