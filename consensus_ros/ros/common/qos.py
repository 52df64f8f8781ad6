"""The quality of service of each topic."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

# By default rclpy logs each endpoint whose QoS does not match, and anyone can make those.
QUIET_PUBLISHER = PublisherEventCallbacks(use_default_callbacks=False)
QUIET_SUBSCRIPTION = SubscriptionEventCallbacks(use_default_callbacks=False)

# The engine resends for itself. DDS's own repair stalls a lossy link for seconds at a time.
LINK = QoSProfile(depth=16, reliability=ReliabilityPolicy.BEST_EFFORT)
# Twice a stream's window, for the pieces that only acknowledge.
PIECES = QoSProfile(depth=64, reliability=ReliabilityPolicy.BEST_EFFORT)
# Many robots can send a beacon at the same moment.
BEACONS = QoSProfile(depth=256, reliability=ReliabilityPolicy.BEST_EFFORT)
REVOCATIONS = QoSProfile(depth=4, reliability=ReliabilityPolicy.BEST_EFFORT)

AGREEMENT = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
MEMBERS = VALUE = AGREEMENT
REFUSAL = QoSProfile(depth=16, durability=DurabilityPolicy.TRANSIENT_LOCAL)

# Rounds start before discovery is over, so a plot needs the states that it missed.
ESTIMATE = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
SHARE = AGREEMENT  # Under `direct` an epoch has one state, which can be long.

INPUT = QoSProfile(depth=1)
STEPS = QoSProfile(depth=8)
RATE = QoSProfile(depth=1)
DIAGNOSTICS = QoSProfile(depth=10)


def input_reader(depth: int, reliable: bool, latched: bool = False) -> QoSProfile:
    reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
    durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
    return QoSProfile(depth=depth, reliability=reliability, durability=durability)
