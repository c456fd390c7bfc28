"""A robot's reason for standing or going slowly, as the `DiagnosticStatus` on its latched `reason` topic."""

from __future__ import annotations

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from cps_positioning.reasons import Reason


def to_reason_status(name: str, reason: Reason | None) -> DiagnosticStatus:
    if reason is None:
        return DiagnosticStatus(level=DiagnosticStatus.OK, name=name)
    values = {"code": reason.code} | dict(zip("xy", (f"{part:.3f}" for part in reason.place or ()), strict=False))
    pairs = [KeyValue(key=key, value=value) for key, value in values.items()]
    return DiagnosticStatus(level=DiagnosticStatus.WARN, name=name, message=reason.text, values=pairs)


def from_reason_status(status: DiagnosticStatus) -> Reason | None:
    values = {pair.key: pair.value for pair in status.values}
    if "code" not in values:
        return None
    try:
        place = float(values["x"]), float(values["y"])
    except (KeyError, ValueError):
        return Reason(values["code"], status.message)
    return Reason(values["code"], status.message, place)
