"""Reads what an installation makes of the files in `fixtures/43665d2`, and what it puts on the
wire, as named facts: `python release_formats.py PART` prints a part as JSON.
"""

import hashlib
import json
import sys
import tempfile
from itertools import combinations
from pathlib import Path

import release_internals as internals
from release_support import FIXTURES, SECOND_RELEASE, private_copy

from consensus_ros.fleet.file import load_fleet
from consensus_ros.fleet.inputs import check_input, load_input, load_inputs

SECRET, PIECE_NUMBER = bytes(range(100, 132)), 0x010203


def fleet_in(folder, name):
    return load_fleet(folder / "fleets" / f"{name}.yaml")


def key_folders(keys, fleet):
    """By robot, with those of replaced keys as `retired <robot>`."""
    robots = [path.parent for path in sorted(keys.glob("*/authority.pem"))]
    found = {path.name: internals.KeyFolder(path, fleet, path.name) for path in robots}
    for path in sorted(keys.glob("authority/retired/*")):
        robot = path.name.split(".")[0]
        found[f"retired {robot}"] = internals.KeyFolder(path, fleet, robot)
    return found


def keystore(folder):
    facts = {}
    for name, one in key_folders(folder / "keys", fleet_in(folder, "any")).items():
        facts[f"{name} fingerprint"] = hashlib.sha256(one.certificate).hexdigest()
        facts[f"{name} list number"] = one.list_number
        facts[f"{name} list digest"] = one.first_beacon().revocations.hex()
    return facts


def fleets(folder):
    """Each word of a beacon's `settings` is a fact of its own, so that more may follow."""
    facts = {}
    for path in sorted((folder / "fleets").glob("*.yaml")):
        fleet = load_fleet(path)
        beacon = internals.KeyFolder(folder / "keys" / "a", fleet, "a").first_beacon()
        facts[f"{path.name} digest"] = fleet.digest.hex()
        facts[f"{path.name} edges"] = " ".join(f"{one}-{other}" for one, other in fleet.edges)
        facts[f"{path.name} beacon digest"] = beacon.digest.hex()
        for word in beacon.settings.split():
            key, _, digest = word.partition("=")
            facts[f"{path.name} beacon setting {key}"] = digest
    return facts


def inputs(folder):
    fleet, facts = fleet_in(folder, "quantities"), {}
    tables = {"by_position": fleet, "by_header": fleet, "any": fleet_in(folder, "any")}
    for name, one in tables.items():
        for robot, values in load_inputs(folder / "inputs" / f"{name}.csv", one).items():
            facts[f"{name}.csv {robot}"] = repr(values)
    facts["a.input"] = repr(load_input(folder / "inputs" / "a.input", fleet))
    mapping = {
        "dock": "south",
        "target": [1, 2, 3, 0, 0, 4],
        "load": (5, 6),
        "model": [7, 8, 9],
        "battery": 10,
        "place": 11,
        "heading": 12,
        "lowest": 0.5,
        "highest": -1,
    }
    facts["a mapping"] = repr(check_input(fleet, mapping))
    return facts


def wire(folder):
    sender, facts = internals.KeyFolder(folder / "keys" / "a", fleet_in(folder, "any"), "a"), {}
    boot = sender.first_beacon().boot
    facts["boot name length"], facts["boot name ending"] = len(boot), boot[-4:].hex()
    for name, message in internals.SIGNED.items():
        facts[f"signed bytes of {name}"] = internals.bytes_to_sign(message).hex()
        facts[f"signature of {name}"] = sender.sign(message).hex()
    for robots in ("a", "abc"):
        facts[f"short name of {' '.join(robots)}"] = internals.short_name(*robots).hex()
    for name, frame in internals.FRAMES.items():
        facts[f"frame {name}"] = internals.encode_frame(frame).hex()
    plain = internals.plain_piece(internals.encode_frame(internals.FRAMES["Part"]))
    facts["plain piece"] = plain.hex()
    for robot in "ab":
        facts[f"piece sealed by {robot}"] = internals.seal(SECRET, robot, PIECE_NUMBER, plain).hex()
    for epoch in (1, 2**40 + 5):
        facts[f"mask of epoch {epoch}"] = internals.mask(SECRET, epoch, 72).hex()
    for name in ("direct", "steps"):
        fleet = fleet_in(folder, name)
        for robot, branches in internals.tree(fleet).items():
            facts[f"{name}.yaml branches of {robot}"] = " ".join(sorted(branches))
        for epoch in (0, 258):
            facts[f"{name}.yaml view after epoch {epoch}"] = internals.view(fleet, epoch).hex()
    for name, values, restarted_at in (("direct", (1.5, -290.1), 3), ("any", (-0.1,), 70)):
        share = internals.bare_share(fleet_in(folder, name), values, restarted_at)
        facts[f"{name}.yaml share of a restarted robot, without masks"] = share.hex()
    return facts


def quantities(folder):
    table = load_inputs(folder / "inputs" / "by_position.csv", fleet_in(folder, "quantities"))
    pairs = {robot: (values[0], values[6]) for robot, values in table.items()}
    facts = {}
    for file, rows in (("quantities", table), ("any_quantities", table), ("direct", pairs)):
        fleet = fleet_in(folder, file)
        given = {robot: internals.split(fleet, values) for robot, values in rows.items()}
        for name in given["a"]:
            label = f"{file}.yaml {name or 'mean'}"
            words = {robot: internals.encode(fleet, name, given[robot][name]) for robot in given}
            total = _add(words.values(), internals.shape(fleet, name))
            facts |= {f"{label} of {robot}": one.hex() for robot, one in words.items()}
            facts[f"{label} total"] = total.hex()
            facts[f"{label} value"] = repr(internals.decode(fleet, name, total, len(words)))
            # Other arithmetic often gives the same last bit for a single total.
            for group in combinations(words, 3):
                total = _add([words[robot] for robot in group], internals.shape(fleet, name))
                value = internals.decode(fleet, name, total, len(group))
                facts[f"{label} value among {' '.join(group)}"] = repr(value)
    return facts


def _add(encodings, shape):
    total = b""
    for size in (8 * words for count, words in shape for _ in range(count)):
        place = slice(len(total), len(total) + size)
        number = sum(int.from_bytes(one[place], "little") for one in encodings)
        total += (number % 256**size).to_bytes(size, "little")
    return total


PARTS = {part.__name__: part for part in (keystore, fleets, inputs, wire, quantities)}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        copy = private_copy(FIXTURES[SECOND_RELEASE], Path(scratch) / "fixtures")
        print(json.dumps(PARTS[sys.argv[1]](copy)))
