"""Reads what an installation offers, as named facts. It uses public names alone, so that it runs
on any release that has the part: `python release_surface.py PART` prints a part as JSON.

An addition makes a new fact and changes none, unless it would break a caller.
"""

import dataclasses
import importlib
import inspect
import io
import json
import runpy
import sys
from pathlib import Path
from xml.etree import ElementTree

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
# Python shows these, but the reference does not offer them.
NOT_PUBLIC = {
    "Outcome.faults",
    "Outcome.inputs",
    "Report.vouches_for",
    "fleet.inputs.load_inputs(absent)",
    "fleet.model.Fleet(admits_any)",
    "fleet.model.Fleet(auto)",
    "fleet.model.Fleet(min_participants)",
    "fleet.model.Fleet(quantities)",
    "fleet.model.Fleet(wait_for)",
}
FLEETS = Path(__file__).parents[1] / "fixtures" / "43665d2" / "fleets"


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
    return {name: fact for name, fact in facts.items() if name not in NOT_PUBLIC}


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


def keys_of(path, value):
    facts = {path: "number" if type(value) in (int, float) else type(value).__name__}
    if isinstance(value, dict):
        for key, item in value.items():
            facts |= keys_of(f"{path}.{key}", item)
    elif isinstance(value, list) and value:
        facts |= keys_of(f"{path}[]", value[0])
    return facts


def printed(call, fleet_file):
    """A verb's JSON, and its exit status."""
    done = CliRunner().invoke(verbs, [*call.split(), str(fleet_file), "--json"])
    return json.loads(done.output.splitlines()[-1]), done.exit_code


def json_keys():
    facts = {}
    for call in (
        "simulate --plaintext",
        "simulate --plaintext --runs 2",
        "simulate --plaintext --loss 1",
        "check",
        "audit --samples 128",
    ):
        facts |= keys_of(f"{call}: ", printed(call, DEMO_FLEET)[0])
    return facts


def direct_json_keys():
    facts = {}
    for call, fleet in (
        ("simulate --plaintext", "direct"),
        ("simulate --plaintext --chaos", "direct"),
        ("simulate --plaintext --cheat", "direct"),
        ("simulate --plaintext", "quantities"),
        ("simulate --plaintext --absent a", "quantities"),
        ("simulate --plaintext --absent a", "auto"),
        ("check", "steps"),
        ("check", "drop"),
        ("check", "quantities"),
        ("check", "auto"),
        ("check", "any"),
        ("audit --samples 128", "direct"),
    ):
        found, status = printed(call, FLEETS / f"{fleet}.yaml")
        if isinstance(found.get("robots"), dict):
            found["robots"] = {"b": found["robots"]["b"]}
        facts |= keys_of(f"{call} {fleet}.yaml: ", found)
        facts[f"{call} {fleet}.yaml exits with"] = status
    return facts


def direct_api():
    from consensus_ros.fleet.file import load_fleet
    from consensus_ros.ros.local_fleet import LocalFleet
    from consensus_ros.sim.run import simulate

    fleet = load_fleet(FLEETS / "quantities.yaml")
    outcome = simulate(fleet, plaintext=True, trace=True)
    result = outcome.reports["a"].result
    facts = {"Fleet.quantities": type(fleet.quantities).__name__}
    for one in fleet.quantities:
        facts[f"quantity {one.name}.kind"] = one.kind
        for key, value in one.settings.items():
            facts[f"quantity {one.name}.settings[{key}]"] = repr(value)
        for name in ("value", "error_bound", "detail"):
            found = getattr(result.quantities[one.name], name)
            facts[f"result.quantities[{one.name}].{name}"] = type(found).__name__
    facts["result.members"] = repr(result.members)
    facts["result.restarted"] = repr(result.restarted)
    facts["a trace's state"] = type(outcome.traces["a"][0].state).__name__
    with LocalFleet(FLEETS / "any.yaml", robots=["x", "y", "z"]) as local:
        facts["LocalFleet(robots).fleet.robots"] = repr(local.fleet.robots)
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


def launch_actions():
    """The keywords are in no signature, so each is tried."""
    from launch.frontend import Parser

    from consensus_ros.ros.launching import ConsensusRobot

    def takes(make, *arguments, **keywords):
        try:
            make(*arguments, **keywords)
        except (TypeError, ValueError, RuntimeError, AttributeError):
            return False
        return True

    def parse(language, action, attributes, children):
        if language == "xml":
            root = ElementTree.Element("launch")
            element = ElementTree.SubElement(root, action, attributes)
            for name, child in children.items():
                ElementTree.SubElement(element, name, child)
            text = ElementTree.tostring(root, encoding="unicode")
        else:
            lists = {name: [child] for name, child in children.items()}
            text = json.dumps({"launch": [{action: {**attributes, **lists}}]})
        Parser.load_launch_extensions()
        Parser.load_parser_implementations()
        entity, parser = Parser.frontend_parsers[language].load(io.StringIO(text))
        parser.parse_description(entity)

    robot = runpy.run_path(share_folder() / "launch" / "robot.launch.py")
    keywords = [one.name for one in robot["generate_launch_description"]().get_launch_arguments()]
    facts = signature("ros.launching.ConsensusRobot", ConsensusRobot)
    # The last shows that trying can fail.
    for name in (*keywords, "battery.input_topic", "battery.input_field", "no_such_keyword"):
        facts[f"ConsensusRobot takes {name}"] = takes(ConsensusRobot, **{name: "x"})
    param = {"param": {"name": "battery.input_topic", "value": "x"}}
    uses = [("consensus_robot", {name: "x"}, {}) for name in (*keywords, "if", "no_such_keyword")]
    uses += [
        ("consensus_robot", {}, param),
        ("consensus_robot", {}, {"remap": {"from": "x", "to": "y"}}),
        ("consensus_fleet", {"fleet_file": "x"}, {}),
        ("consensus_fleet", {"fleet_file": "x", "inputs": "x"}, param),
    ]
    for language in ("xml", "yaml"):
        for action, attributes, children in uses:
            name = f"{language} {action} takes {', '.join([*attributes, *children])}"
            facts[name] = takes(parse, language, action, attributes, children)
    return facts


PARTS = {
    part.__name__: part
    for part in (
        python_api,
        client_api,
        commands,
        json_keys,
        messages,
        launch_files,
        direct_api,
        direct_json_keys,
        launch_actions,
    )
}

if __name__ == "__main__":
    print(json.dumps(PARTS[sys.argv[1]]()))
