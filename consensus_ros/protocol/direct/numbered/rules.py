"""The step that the fleet should take next, as a function of what its robots have announced."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

from consensus_ros.fleet.contributors import choose_contributors
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.steps import NO_STEP, Program

# A robot's step fails for it alone only if its node dies just as it gets the input.
_MOST_FAILED_ALONE = 3


class Step(NamedTuple):
    """A number and its contributors. Under `wait` those are the roster, and are not listed."""

    number: int
    names: tuple[str, ...] = ()


class Standing(NamedTuple):
    """Where one robot stands since the last total.

    Its program waits with an input for `number`. To its knowledge, `following` comes after the
    last step that had a total. It would share or relay for `step`, and for no other.
    """

    program: Program = Program.UNKNOWN
    number: int = NO_STEP
    following: int = NO_STEP
    step: Step | None = None


Standings = Mapping[str, Standing]  # Of all linked robots.


def choose_number(fleet: Fleet, robot: str, standings: Standings) -> int:
    """The step that comes next, or `NO_STEP` while that is open. Lower numbers have missed it."""
    following, waiting = standings[robot].following, defaultdict(set)
    if following == NO_STEP:
        following = guessed_following(standings)
    for name, one in standings.items():
        if one.number != NO_STEP:
            waiting[one.number].add(name)
    if fleet.drops:
        onward = [n for n in waiting if n >= following and choose_contributors(fleet, waiting[n])]
    else:
        # Any robot can stop such a fleet, so any may move it on.
        onward = [n for n in waiting if n >= following != NO_STEP]
    if onward:
        return max(onward)
    if any(one.program is Program.LIVE and one.number == NO_STEP for one in standings.values()):
        return following if following in waiting else NO_STEP
    # Nobody is computing, so this is a new run, or the robots are split over several numbers.
    leading = [n for n in waiting if _may_lead(fleet, robot, n, following, waiting)]
    return max(leading, default=NO_STEP)


def _may_lead(
    fleet: Fleet, robot: str, number: int, following: int, waiting: Mapping[int, set[str]]
) -> bool:
    """Whether the others should follow these robots. One alone could end every program's loop."""
    if not fleet.drops or number <= following:
        return True
    # Steps may have failed for them alone, or this robot knows of no step at all.
    nearest = max([following, *(other for other in waiting if other < number)])
    if following == NO_STEP or number <= nearest + _MOST_FAILED_ALONE:
        return bool(choose_contributors(fleet, set().union(*waiting.values())))
    return len(waiting[number]) > 1 and bool(choose_contributors(fleet, {robot, *waiting[number]}))


def witnessed_following(fleet: Fleet, robot: str, standings: Standings) -> int:
    """What this robot should announce as `following`, since it may have been away.

    It takes the word of enough robots for a sum, or of two that are ahead of it.
    """
    own, witnesses = standings[robot].following, defaultdict(set)
    for name, one in standings.items():
        if one.following != NO_STEP:
            witnesses[one.following].add(name)
    legal = [n for n, names in witnesses.items() if choose_contributors(fleet, names)]
    twice = [n for n, names in witnesses.items() if fleet.count_witnesses(names, robot) > 1]
    return max(legal or [own, *twice])


def guessed_following(standings: Standings) -> int:
    """For a new process without two witnesses. It must not announce this, and so become one."""
    claims = Counter(one.following for one in standings.values() if one.following != NO_STEP)
    return max(claims, key=lambda number: (claims[number], number), default=NO_STEP)


def can_run(step: Step, standings: Standings) -> bool:
    """Whether each contributor has an input for it, or has shared one."""
    ones = [standings.get(name, Standing()) for name in step.names]
    return all(one.number == step.number or one.step == step for one in ones)


def late_robots(number: int, standings: Standings, last_names: Collection[str]) -> list[str]:
    """Those that a step waits for. A program that is gone holds up only one."""
    return [
        name
        for name, one in sorted(standings.items())
        if one.number < number and (one.program is not Program.GONE or name in last_names)
    ]
