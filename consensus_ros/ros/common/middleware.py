"""What the middleware and its settings mean for privacy and discovery."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from consensus_ros.errors import BadInput

MAX_DOMAIN_ID = 232
FAST_DDS_FILES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")

# With a thread per socket, Cyclone exits by sending each a packet, and hangs if one is dropped.
_ONE_RECEIVER = "<Internal><MultipleReceiveThreads>false</MultipleReceiveThreads></Internal>"


def name() -> str:
    """Such as `rmw_fastrtps_cpp`. Only without `RMW_IMPLEMENTATION` does this need ROS."""
    if chosen := os.environ.get("RMW_IMPLEMENTATION"):
        return chosen
    from rclpy.utilities import get_rmw_implementation_identifier

    return str(get_rmw_implementation_identifier())


def is_dds() -> bool:
    return any(word in name() for word in ("dds", "rtps"))


def environment_domain_id() -> int:
    """ROS_DOMAIN_ID. Raises BadInput for a domain that DDS has no ports for."""
    text = os.environ.get("ROS_DOMAIN_ID", "").strip() or "0"
    if not text.isdecimal() or int(text) > MAX_DOMAIN_ID:
        raise BadInput(f"ROS_DOMAIN_ID must be a whole number from 0 to {MAX_DOMAIN_ID}.")
    return int(text)


def prepare_environment() -> None:
    """Call this before ROS starts. Raises BadInput."""
    if is_dds():
        environment_domain_id()
    given = os.environ.get("CYCLONEDDS_URI", "")
    # The user's setting may be for one domain alone, and wins where it applies.
    if "cyclone" in name() and _ONE_RECEIVER not in given:
        os.environ["CYCLONEDDS_URI"] = f"{_ONE_RECEIVER},{given}"


def stays_on_this_machine() -> bool:
    """Whether discovery uses loopback alone, so that no other address matters."""
    environment = os.environ
    if environment.get("ROS_STATIC_PEERS") or _uses_discovery_server():
        return False
    if environment.get("ROS_LOCALHOST_ONLY") == "1":
        return True
    confined = environment.get("ROS_AUTOMATIC_DISCOVERY_RANGE", "").upper() in ("LOCALHOST", "OFF")
    return confined and environment.get("ROS_DISTRO") != "humble"


def gap_in_firewall() -> str | None:
    """Why `config/close_domain.nft` cannot close this process's domain, and what to do."""
    if os.environ.get("ROS_SECURITY_STRATEGY") == "Enforce" and (
        os.environ.get("ROS_SECURITY_ENABLE") == "true"
    ):
        return None
    if "cyclone" in name():
        if re.search(r"<ParticipantIndex>\s*auto", _cyclone_settings()):
            return None
        return "Cyclone DDS also needs config/close_domain.xml in CYCLONEDDS_URI."
    if "fastrtps" not in name():
        return f"They do not cover {name()}. Close the domain by that middleware's own means."
    if _uses_discovery_server():
        return (
            "A discovery server joins all domains. Unset ROS_DISCOVERY_SERVER for this robot's"
            " nodes, and give the server in the parameter fleet_discovery_server."
        )
    transports = os.environ.get("FASTDDS_BUILTIN_TRANSPORTS", "")
    if transports.startswith(("LARGE_DATA", "P2P")) or "<type>TCP" in _fast_dds_settings():
        return "They do not cover TCP. Use Fast DDS's default transports."
    return None


def _uses_discovery_server() -> bool:
    in_files = r"<discoveryProtocol>\s*(SUPER_|CLIENT|SERVER|BACKUP)|ROS_DISCOVERY_SERVER"
    return "fastrtps" in name() and bool(
        os.environ.get("ROS_DISCOVERY_SERVER")
        or os.environ.get("ROS2_EASY_MODE")
        or re.search(in_files, _fast_dds_settings())
    )


def _fast_dds_settings() -> str:
    paths = (os.environ.get(key, "") for key in (*FAST_DDS_FILES, "FASTDDS_ENVIRONMENT_FILE"))
    return _contents([*paths, "DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml"])


def _cyclone_settings() -> str:
    text = os.environ.get("CYCLONEDDS_URI", "")
    return text + _contents(part.strip().removeprefix("file://") for part in text.split(","))


def _contents(paths: Iterable[str]) -> str:
    readable = (Path(one) for one in paths if os.path.isfile(one) and os.access(one, os.R_OK))
    text = "".join(path.read_text(errors="replace") for path in readable)
    return re.sub(r"<!--.*?-->", "", text, flags=re.DOTALL)
