"""A DDS domain that nothing else on this machine is using."""

import os
import random
import socket

from consensus_ros.errors import BadInput
from consensus_ros.ros.common import middleware

# People pick low ids, and the ports of higher ones are in the kernel's ephemeral range.
_IDS = range(20, 102)

# Offsets among a domain's 250 ports: one that DDS never uses, and those of its first participants.
_SPARE_PORT = 5
_PARTICIPANT_PORTS = range(10, 74, 2)

# Each of these would widen discovery, or replace it.
_DISCOVERY_SETTINGS = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_SUPER_CLIENT",
    "ROS2_EASY_MODE",
    "ROS_LOCALHOST_ONLY",
    "FASTDDS_ENVIRONMENT_FILE",
    *middleware.FAST_DDS_FILES,
)

# Without multicast, Cyclone has room for 31 participants on a host, and on Humble for 8.
_CYCLONE = (
    "<CycloneDDS><Domain><Discovery><ParticipantIndex>auto</ParticipantIndex>"
    "<MaxAutoParticipantIndex>48</MaxAutoParticipantIndex></Discovery></Domain></CycloneDDS>"
)


class LocalDomain:
    """Reserves a domain id until `close`.

    The reservation is a bound port, so two runs cannot take one id, and a killed run leaves none.
    """

    def __init__(self) -> None:
        for domain_id in random.SystemRandom().sample(_IDS, len(_IDS)):
            try:
                for offset in _PARTICIPANT_PORTS:
                    _bind(domain_id, offset).close()
                self._reservation = _bind(domain_id, _SPARE_PORT)
            except OSError:
                continue
            self.id = domain_id
            return
        raise BadInput("No DDS domain is free on 127.0.0.1. Check that the loopback device is up.")

    def environment(self) -> dict[str, str]:
        """This process's environment, with ROS confined to this domain and this machine."""
        values = {key: text for key, text in os.environ.items() if key not in _DISCOVERY_SETTINGS}
        values["ROS_DOMAIN_ID"] = str(self.id)
        values["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        values["CYCLONEDDS_URI"] = _CYCLONE
        if values.get("ROS_DISTRO") == "humble":
            values["ROS_LOCALHOST_ONLY"] = "1"
        return values

    def close(self) -> None:
        self._reservation.close()


def _bind(domain_id: int, offset: int) -> socket.socket:
    port = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        port.bind(("127.0.0.1", 7400 + 250 * domain_id + offset))
    except OSError:
        port.close()
        raise
    return port
