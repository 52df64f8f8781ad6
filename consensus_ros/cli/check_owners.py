"""What `check` says of each owner."""

from consensus_ros.fleet.graphs.owner_exposure import ExposedGroup, assess_owners
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import counted, listed

_MOST_NAMED = 4


def owner_facts(fleet: Fleet) -> dict[str, object]:
    return {
        name: {
            "max_robots": fleet.max_robots(name),
            "smallest_group": len(alone.robots),
            "exposed": () if fleet.admits_any else alone.robots,
            "takes_two_sums": alone.takes_two_sums,
            "with_others": {other: len(group.robots) for other, group in with_others.items()},
        }
        for name, (alone, with_others) in assess_owners(fleet).items()
    }


def owner_lines(fleet: Fleet) -> list[str]:
    lines = []
    for name, (alone, with_others) in assess_owners(fleet).items():
        lines.append(f"{name} alone {_learns(fleet, alone)}")
        sizes = range(1, len(alone.robots))
        partners = [other for other, group in with_others.items() if len(group.robots) in sizes]
        if partners:
            best = min(partners, key=lambda other: len(with_others[other].robots))
            lines.append(f"  With {best}, it {_learns(fleet, with_others[best])}")
    if len(fleet.owners) > 2:
        lines.append("All but one of the owners in a sum together learn the last one's subtotal")
    return lines


def _learns(fleet: Fleet, group: ExposedGroup) -> str:
    robots, size = group.robots, len(group.robots)
    if not robots:
        return "has no other owner's robot to learn of"
    who = listed(robots)
    if fleet.admits_any or size > _MOST_NAMED:
        owners = sorted({*map(fleet.owner_of, robots)})
        who = "another's robot" if size == 1 else f"{counted(size, 'robot')} of {listed(owners)}"
    if not fleet.masks_inputs:
        return f"can estimate the input of {who}, since there are no masks"
    how = ", by subtracting sums" * group.takes_two_sums
    what = "sum or difference" if fleet.admits_any and group.takes_two_sums else "sum"
    return f"can learn the {'input' if size == 1 else what} of {who}{how}"
