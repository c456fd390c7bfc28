"""Confine DDS to this machine and to a domain of its own, so that a demo or a test cannot drive a real robot."""

from __future__ import annotations

import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from cps_positioning.errors import CpsError

PROFILE = Path(__file__).with_name("loopback.xml")
_DOMAINS = range(101, 60, -1)  # the highest whose ports lie below Linux's ephemeral range
_OTHER_ROUTES = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "ROS_SECURITY_ENABLE",
    "FASTDDS_BUILTIN_TRANSPORTS",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTDDS_ENVIRONMENT_FILE",
    "RMW_FASTRTPS_PUBLICATION_MODE",
    "RMW_FASTRTPS_USE_QOS_FROM_XML",
)


@contextmanager
def confined() -> Iterator[int]:
    """Set the environment for this process and its children, before `rclpy.init`. Yields the domain."""
    with _free_domain() as domain:
        changes = {
            **dict.fromkeys(_OTHER_ROUTES),
            "ROS_DOMAIN_ID": str(domain),
            "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
            "FASTRTPS_DEFAULT_PROFILES_FILE": str(PROFILE),
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",  # any other value overrides the profile's transports
        }
        before = {name: os.environ.get(name) for name in changes}
        _set_environment(changes)
        try:
            yield domain
        finally:
            _set_environment(before)


def _set_environment(values: dict[str, str | None]) -> None:
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


@contextmanager
def _free_domain() -> Iterator[int]:
    """A domain with no first participant, claimed by holding the last port of its block of 250."""
    for domain in _DOMAINS:
        with ExitStack() as stack:
            claim, probe = (stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(2))
            try:
                claim.bind(("127.0.0.1", 7400 + 250 * domain + 249))
                probe.bind(("127.0.0.1", 7400 + 250 * domain + 10))
            except OSError:
                continue
            probe.close()
            yield domain
            return
    raise CpsError("found no free ROS domain on 127.0.0.1; is the loopback interface up?")
