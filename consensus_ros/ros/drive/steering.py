"""The geometry of a base that moves in a plane. Needs no ROS."""

import cmath
import math
from dataclasses import dataclass

DRIVES = ("holonomic", "differential")
STRATEGIES = ("follow", "centroid")

# Per second. A command that a busy machine leaves in force for a second still does not overshoot.
_APPROACH = 1.0
_TURNING = 1.8
_ARRIVED_M = 1e-3


@dataclass(frozen=True)
class Pose:
    """A position and a yaw in the frame that the fleet shares. Points are complex: x + iy."""

    position: complex
    yaw: float

    @property
    def heading(self) -> complex:
        return cmath.rect(1.0, self.yaw)


@dataclass(frozen=True)
class Command:
    """A twist in the base's frame. The real part of `velocity` is forward, the imaginary left."""

    velocity: complex = 0j
    turn_rate: float = 0.0


@dataclass(frozen=True)
class Steering:
    """Moves one point of a base at a wanted velocity.

    A differential drive cannot move its axle sideways, but it can move a point `lookahead` metres
    ahead of the axle in any direction. That point is then the one that takes part in consensus.
    """

    drive: str
    max_speed: float
    max_turn_rate: float
    lookahead: float
    offset: complex = 0j

    def state(self, pose: Pose) -> complex:
        """The input to consensus. Once all robots' states are equal, they stand in formation."""
        ahead = self.lookahead if self.drive == "differential" else 0.0
        return pose.position + ahead * pose.heading - self.offset

    def command(self, pose: Pose, rate: complex) -> Command:
        """Make `state` change at `rate`, or in the same direction as fast as the limits allow."""
        wanted = rate / pose.heading
        speed = math.hypot(wanted.real, wanted.imag)
        if not math.isfinite(speed):
            return Command()
        wanted /= max(1.0, speed / self.max_speed)
        if self.drive == "holonomic":
            return Command(wanted)
        turn_rate = wanted.imag / self.lookahead
        excess = max(1.0, abs(turn_rate) / self.max_turn_rate)
        return Command(complex(wanted.real / excess), turn_rate / excess)

    def approach(self, pose: Pose, goal: complex) -> Command:
        """Bring the base's own centre to `goal`, and stop there."""
        gap = (goal - pose.position) / pose.heading
        if not _ARRIVED_M < abs(gap) < math.inf:
            return Command()
        if self.drive == "holonomic":
            return self.command(pose, _APPROACH * (goal - pose.position))
        # A goal behind the base is reached in reverse.
        turn_rate = _TURNING * math.remainder(cmath.phase(gap), math.pi)
        speed = _APPROACH * gap.real
        excess = max(1.0, abs(turn_rate) / self.max_turn_rate)
        speed /= max(excess, abs(speed) / self.max_speed)
        return Command(complex(speed), turn_rate / excess)


def advance(pose: Pose, command: Command, seconds: float) -> Pose:
    """Where a constant command takes a base: along an arc, exactly."""
    half_turn = command.turn_rate * seconds / 2
    chord = seconds * (math.sin(half_turn) / half_turn if half_turn else 1.0)
    step = command.velocity * cmath.rect(chord, pose.yaw + half_turn)
    return Pose(pose.position + step, math.remainder(pose.yaw + 2 * half_turn, math.tau))
