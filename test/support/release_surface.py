"""Reads what an installation offers, as named facts. It uses public names alone, so that it runs
on any release: `python release_surface.py PART` prints a part as JSON.

An addition makes a new fact and changes none, unless it would break a caller.
"""

import dataclasses
import importlib
import inspect
import json
import runpy
import sys

import click
from click.testing import CliRunner

from consensus_ros.cli.main import verbs
from consensus_ros.fleet.demo import DEMO_FLEET, DEMO_INPUTS, share_folder

PLAIN_API = {
    "errors": ["BadInput", "FleetWarning"],
    "fleet.file": ["load_fleet", "make_fleet"],
    "fleet.model": ["Fleet"],
    "fleet.inputs": ["load_input", "load_inputs", "check_input"],
    "sim.run": ["simulate"],
    "ros.local_fleet": ["LocalFleet"],
}
FLEET_ATTRIBUTES = "name robots edges neighbors dimension bound tolerance digest"


def signature(name, function):
    parameters = inspect.signature(function).parameters.values()
    facts = {f"{name} requires": []}
    for place, one in enumerate(parameters):
        if one.kind in (one.VAR_KEYWORD, one.VAR_POSITIONAL):
            facts[f"{name}({one.kind.description})"] = True
            continue
        where = "by keyword" if one.kind is one.KEYWORD_ONLY else f"{one.kind.description} {place}"
        if one.default is one.empty:
            facts[f"{name} requires"].append(one.name)
        else:
            where += f" = {one.default!r}"
        facts[f"{name}({one.name})"] = where
    return facts


def names(modules):
    facts = {}
    for module, members in modules.items():
        for member in members:
            name = f"{module}.{member}"
            found = getattr(importlib.import_module(f"consensus_ros.{module}"), member)
            if inspect.isclass(found) and issubclass(found, Exception):
                facts |= {f"{name} is a {base.__name__}": True for base in found.__mro__[1:]}
                continue
            facts |= signature(name, found)
            if inspect.isclass(found) and not dataclasses.is_dataclass(found):
                facts |= methods(name, found)
    return facts


def methods(name, owner):
    facts = {}
    for attribute, value in inspect.getmembers(owner):
        if not attribute.startswith("_") or attribute in ("__enter__", "__exit__"):
            full = f"{name}.{attribute}"
            facts |= signature(full, value) if callable(value) else {full: "property"}
    return facts


def python_api():
    from consensus_ros.fleet.file import make_fleet
    from consensus_ros.ros.local_fleet import LocalFleet
    from consensus_ros.sim.run import simulate

    fleet = make_fleet(fleet="f", robots=["a", "b", "c"])
    outcome = simulate(fleet, plaintext=True, trace=True)
    report = outcome.reports["a"]
    facts = names(PLAIN_API)
    for name in FLEET_ATTRIBUTES.split():
        facts[f"Fleet.{name}"] = type(getattr(fleet, name)).__name__
    for value in (outcome, report, report.result, outcome.traces["a"][0]):
        for name in dir(value):
            if not name.startswith("_"):
                facts[f"{type(value).__name__}.{name}"] = type(getattr(value, name)).__name__
    with LocalFleet(DEMO_FLEET, DEMO_INPUTS) as local:
        facts["LocalFleet.fleet"] = type(local.fleet).__name__
        facts |= {f"LocalFleet.parameters gives {key}": True for key in local.parameters("pi1")}
    return facts


def client_api():
    return names({"ros.client": ["ConsensusClient"]})


def commands():
    facts, context = {}, click.Context(verbs)
    found = {verb: verbs.get_command(context, verb) for verb in verbs.list_commands(context)}
    for verb, command in {"consensus-ros": verbs, **found}.items():
        arguments = [one for one in command.params if isinstance(one, click.Argument)]
        facts[f"{verb} requires"] = [one.opts[0] for one in command.params if one.required]
        for place, one in enumerate(arguments):
            facts[f"{verb} argument {place}"] = one.nargs
        for one in set(command.params) - set(arguments):
            for flag in one.opts:
                takes = "nothing" if one.is_flag else one.type.name
                facts[f"{verb} {flag} takes"] = takes + (", repeatedly" if one.multiple else "")
                # What stands for no default differs between versions of click.
                if not one.is_flag and isinstance(one.default, str | int | float):
                    facts[f"{verb} {flag} defaults to"] = one.default
                facts |= {f"{verb} {flag} {c}": True for c in getattr(one.type, "choices", ())}
    return facts


def json_keys():
    def walk(path, value):
        kind = "number" if type(value) in (int, float) else type(value).__name__
        facts[path] = kind
        if isinstance(value, dict):
            for key, item in value.items():
                walk(f"{path}.{key}", item)
        elif isinstance(value, list) and value:
            walk(f"{path}[]", value[0])

    facts = {}
    for call in (
        "simulate --plaintext",
        "simulate --plaintext --runs 2",
        "simulate --plaintext --loss 1",
        "check",
        "audit --samples 128",
    ):
        output = CliRunner().invoke(verbs, [*call.split(), str(DEMO_FLEET), "--json"]).output
        walk(f"{call}: ", json.loads(output.splitlines()[-1]))
    return facts


def messages():
    """A message is one fact, since even an added field or constant changes its type."""
    facts = {}
    for path in (share_folder() / "msg").glob("*.msg"):
        lines = [" ".join(line.split("#")[0].split()) for line in path.read_text().splitlines()]
        facts[path.name] = list(filter(None, lines))
    return facts


def launch_files():
    facts = names({"ros.launching": ["fleet_actions"]})
    for path in (share_folder() / "launch").glob("*.launch.py"):
        arguments = runpy.run_path(path)["generate_launch_description"]().get_launch_arguments()
        facts[f"{path.name} requires"] = [a.name for a in arguments if a.default_value is None]
        for one in arguments:
            default = "".join(part.text for part in one.default_value or ())
            facts[f"{path.name} {one.name}:="] = default.replace(str(share_folder()), "<share>")
            facts |= {f"{path.name} {one.name}:={choice}": True for choice in one.choices or ()}
    return facts


PARTS = {
    part.__name__: part
    for part in (python_api, client_api, commands, json_keys, messages, launch_files)
}

if __name__ == "__main__":
    print(json.dumps(PARTS[sys.argv[1]]()))
