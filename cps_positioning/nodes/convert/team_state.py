"""What the fusion tells the coordinator, as one `DiagnosticArray`: its own verdict, then a status for each robot."""

from __future__ import annotations

import json
from collections.abc import Mapping

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from std_msgs.msg import Header

from cps_positioning.errors import InputError
from cps_positioning.team.protocol import RobotState


def to_team_state(header: Header, states: Mapping[str, RobotState], problem: str | None) -> DiagnosticArray:
    """With a `problem`, the team must stand still."""
    level = DiagnosticStatus.ERROR if problem else DiagnosticStatus.OK
    statuses = [DiagnosticStatus(name="fusion", level=level, message=problem or "")]
    for name, state in states.items():
        fields = dict(vars(state))
        del fields["reason"]  # Each robot tells that itself.
        values = [KeyValue(key=key, value=json.dumps(np.asarray(value).tolist())) for key, value in fields.items()]
        statuses.append(DiagnosticStatus(name=name, values=values))
    return DiagnosticArray(header=header, status=statuses)


def from_team_state(message: DiagnosticArray) -> tuple[dict[str, RobotState], str | None]:
    states = {}
    try:
        verdict, *robots = message.status
        for robot in robots:
            values = {entry.key: json.loads(entry.value) for entry in robot.values}
            states[robot.name] = RobotState(np.array(values.pop("pose"), float).reshape(3), **values)
    except (KeyError, TypeError, ValueError):
        raise InputError("this is not the state of a team; do all nodes come from the same release?") from None
    return states, verdict.message or None
