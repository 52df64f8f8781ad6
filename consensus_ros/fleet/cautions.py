"""The warnings of `check`: settings that weaken privacy, or need a better network."""

from consensus_ros.fleet.graphs.exposure import Exposure
from consensus_ros.fleet.limits import LOSSY_LINK_DIMENSION
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import listed

_MOST_LINKS_SHOWN = 8


def cautions(fleet: Fleet, exposure: Exposure) -> list[str]:
    found = []
    if exposure.cut_robots and not fleet.has_fleet_masks:
        found.append(
            f"A single robot can learn a partial sum: {listed(exposure.cut_robots)}. Add links."
        )
    if fleet.is_continuous:
        found.append(
            "mode: continuous has no masks. A neighbour learns the direction and rough size of "
            "the gap between two states, and more over many rounds."
        )
    if fleet.follows_paper:
        found.append(
            "protocol: paper has no masks, so a single neighbour can estimate a robot's input, "
            "and a listener the spread of the inputs. Use it only to reproduce the paper."
        )
    found += _sum_cautions(fleet, exposure)
    if exposure.can_be_forced_out:
        found.append(_forcing_out(exposure))
    if fleet.dimension > LOSSY_LINK_DIMENSION and not fleet.is_direct:
        found.append(
            f"dimension: {fleet.dimension} makes requests of "
            f"{fleet.dimension * fleet.key_bits // 4:,} bytes, which are resent whole. More than "
            f"about {LOSSY_LINK_DIMENSION} components need a link that loses few packets."
            + (" `protocol: direct` resends only what is lost." if not fleet.is_continuous else "")
        )
    return found + quantity_cautions(fleet)


def quantity_cautions(fleet: Fleet) -> list[str]:
    """A line for each quantity whose total can show an input, however good the masks."""
    fewest = {name: one.fewest_contributors for name, one in fleet.sums.items()}
    ways = ((one, one.exposes(fewest[fleet.sum_of(one.name)])) for one in fleet.quantities)
    return [f"{one.name} ({one.kind}) can reveal an input: {way}." for one, way in ways if way]


def _sum_cautions(fleet: Fleet, exposure: Exposure) -> list[str]:
    """A line that holds only for some own sums names those."""
    names: dict[str, list[str]] = {}
    for name, one in fleet.sums.items():
        lines = _few_owners(one) + _coming_and_going(one, exposure) + _long_period(one)
        for line in () if one.is_roll_call else lines:
            names.setdefault(line, []).append(name)
    return [line if "" in own else f"For {listed(own)}: {line}" for line, own in names.items()]


def _long_period(fleet: Fleet) -> list[str]:
    if fleet.takes_steps or not fleet.is_direct or fleet.period_s <= fleet.link_timeout_s:
        return []
    return [
        "With a period above link_timeout, a robot that lies can make another take its new "
        "input alone, and so read the change. The others then warn. To prevent it, lower "
        "period or raise link_timeout."
    ]


def _few_owners(fleet: Fleet) -> list[str]:
    present = len({*map(fleet.owner_of, fleet.owner_names if fleet.admits_any else fleet.robots)})
    if present < 2:
        return []
    if fleet.is_continuous:
        return ["mode: continuous has no sums, so min_owners does nothing."]
    subtotal = "With two owners in a sum, each learns the other's subtotal."
    if present == 2:
        return [f"{subtotal} It takes a third owner to hide that."]
    if fleet.drops and not fleet.is_direct:
        return [
            "Under `on_link_loss: drop`, the Paillier exchange can run among fewer than "
            f"min_owners, and publishes that average only if a robot lies. {subtotal} To prevent "
            "that, use `protocol: direct` or `on_link_loss: wait`."
        ]
    return [f"{subtotal} Raise min_owners to 3."] if fleet.drops and fleet.min_owners < 3 else []


def _forcing_out(exposure: Exposure) -> str:
    links = [f"[{one}, {other}]" for one, other in exposure.links_against_forcing_out]
    remedy = f"Add {listed(links, _MOST_LINKS_SHOWN)}" if links else "Lower min_neighbors"
    return (
        f"No link to spare at {listed(exposure.can_be_forced_out, 20)}. A neighbour that cuts its "
        f"own link to such a robot makes it withdraw, and so can learn its input. {remedy}."
    )


def _coming_and_going(fleet: Fleet, exposure: Exposure) -> list[str]:
    """What follows from two sums among different robots."""
    if fleet.on_link_loss != "drop":
        return []
    if fleet.has_fleet_masks:
        found = _subtraction(fleet, exposure) if fleet.may_lack_robots else []
    elif fleet.auto:
        found = [
            "Two averages reveal the input of a robot that joined or left alone while the others "
            "held still. Where not all hear all, fewer colluders may be tolerated."
        ]
    else:
        found = [
            "on_link_loss: drop reveals the input of a robot that leaves or joins alone, and "
            "while links are down, fewer colluders may be tolerated."
        ]
    if fleet.cohorts and not fleet.may_lack_robots:
        found.append("With these cohorts, there is no result while any robot is missing.")
    if fleet.step_timeout_s:
        found += _split_steps(fleet)
    elif fleet.is_direct and fleet.may_lack_robots and not fleet.rejoin_timeout_s:
        found.append(
            "There is no rejoin_timeout, so a staggered boot or a restart publishes sums that lack "
            "a robot. Set it to the seconds that a robot takes to come back."
        )
    elif fleet.admits_any and fleet.rejoin_timeout_s:
        found.append(
            "Under `robots: any`, no sum waits for a robot that nobody has heard yet. For a "
            "staggered boot, list the robots, or raise min_participants."
        )
    return found


def _split_steps(fleet: Fleet) -> list[str]:
    if 2 * fleet.fewest_contributors > fleet.capacity:
        return []
    remedy = "list the robots" if fleet.admits_any else ""
    remedy = remedy or f"raise min_participants to {fleet.capacity // 2 + 1}"
    return [
        f"A fleet that is split can finish a step twice, with two results. To prevent it, {remedy}."
    ]


def _subtraction(fleet: Fleet, exposure: Exposure) -> list[str]:
    """Under `masks: fleet`, where each sum by itself shows no more than its total."""
    if fleet.step_timeout_s:
        what = "a cohort's total" if fleet.cohorts else "a robot's input"
        remedy = "" if fleet.cohorts or fleet.admits_any else " To limit it, use cohorts."
        return [
            f"If inputs change little, two steps reveal {what} roughly where only one of them "
            f"holds it. Any robot that lies, or a jammer, can bring that about.{remedy}"
        ]
    if fleet.auto:
        who = "A robot's neighbours together, or a jammer,"
    elif exposure.connectivity == 1:
        who = f"A cut robot alone ({listed(exposure.cut_robots or fleet.robots)}), or a jammer,"
    else:
        who = f"{exposure.connectivity} robots together, or a jammer,"
    delay = " rejoin_timeout only delays that." if fleet.rejoin_timeout_s else ""
    if not fleet.cohorts:
        remedy = "a roster with cohorts" if fleet.admits_any else "cohorts"
        return [
            "Two sums reveal the input of a robot that joined or left alone while the others held "
            f"still. {who} can cut robots off to bring that about.{delay} "
            f"To limit it, use {remedy}."
        ]
    smallest = min(map(len, fleet.cohorts))
    if smallest == 2:
        insiders = "In a cohort of two, each robot so learns the other's input."
    else:
        insiders = f"{smallest - 1} robots of a cohort of {smallest} so learn the last one's input."
    return [
        f"Two sums reveal the total of a cohort that joined or left alone. {insiders} {who} can "
        f"cut robots off to bring that about.{delay}"
    ]
