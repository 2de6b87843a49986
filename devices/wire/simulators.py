"""Binary telemetry of X-Plane, Forza, OutGauge and MotionSim, under common names in SI units.

Where a maker does not state a scale or a sign, the value as sent is kept too, as `…_raw`.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Mapping

from ...sessions.base.units import COUNTS

STANDARD_GRAVITY = 9.80665
RATIO = "ratio"
COMMON_UNITS = {
    **{"speed": "m/s", "acceleration": "m/s²", "lateral_acceleration": "m/s²"},
    **{"steering": RATIO, "brake": RATIO, "throttle": RATIO},
}
Row = dict[str, float]


def _channels(common: str, **others: str) -> dict[str, str]:
    return {name: COMMON_UNITS[name] for name in common.split()} | others


def _raw(names: str) -> dict[str, str]:
    return {f"{name}_raw": COUNTS for name in names.split()}


def _xyz(name: str, unit: str) -> dict[str, str]:
    return {f"{name}_{axis}": unit for axis in "xyz"}


FORZA_CHANNELS = _channels(
    "speed acceleration lateral_acceleration steering brake throttle",
    **_xyz("position", "m"),
    **{"engine_speed": "rpm", "gear": COUNTS, "driving": COUNTS, "sim_time": "s"},
    **_raw("steering brake throttle"),
)
# Where the dashboard part starts, by the packet's length. The shortest packet has none.
_FORZA_DASH_AT = {232: None, 311: 232, 331: 232, 324: 244}


def decode_forza(data: bytes) -> Row | None:
    if len(data) not in _FORZA_DASH_AT:
        return None
    driving, time_ms, rpm, right, _, forward, *velocity = struct.unpack_from("<iI8x7f", data)
    if driving not in (0, 1):
        return None
    row = {"driving": driving, "sim_time": time_ms / 1000, "engine_speed": rpm}
    row |= {"acceleration": forward, "lateral_acceleration": right, "speed": math.hypot(*velocity)}
    if at := _FORZA_DASH_AT[len(data)]:
        *position, row["speed"] = struct.unpack_from("<4f", data, at)
        throttle, brake, row["gear"], steering = struct.unpack_from("<BB2xBb", data, at + 71)
        row |= dict(zip(_xyz("position", "m"), position, strict=True))
        row |= {"throttle": throttle / 255, "brake": brake / 255, "steering": steering / 127}
        row |= {"throttle_raw": throttle, "brake_raw": brake, "steering_raw": steering}
    return row


OUTGAUGE_CHANNELS = _channels(
    "speed brake throttle", clutch=RATIO, engine_speed="rpm", gear=COUNTS, indicator=COUNTS
)
MOTION_SIM_CHANNELS = {
    **_xyz("acceleration", "m/s²"),
    **_xyz("velocity", "m/s"),
    **_xyz("position", "m"),
    **_raw("roll pitch yaw"),
}


def decode_outgauge(data: bytes) -> Row | None:
    """Gear is -1 in reverse and 0 in neutral; the indicator is -1 left and 1 right."""
    if len(data) not in (92, 96):
        return None
    gear, speed, rpm, lamps, throttle, brake, clutch = struct.unpack_from("<10xBx2f24xI3f", data)
    row = {"speed": speed, "brake": brake, "throttle": throttle, "clutch": clutch}
    indicator = (lamps >> 6 & 1) - (lamps >> 5 & 1)
    return row | {"engine_speed": rpm, "gear": gear - 1, "indicator": indicator}


def decode_motion_sim(data: bytes) -> Row | None:
    if len(data) != 88 or not data.startswith(b"BNG1"):
        return None
    values = struct.unpack_from("<9f12x3f", data, 4)
    ordered = (*values[6:9], *values[3:6], *values[:3], *values[9:])
    return dict(zip(MOTION_SIM_CHANNELS, ordered, strict=True))


X_PLANE_DATAREFS = {
    "speed": "sim/flightmodel/position/groundspeed",
    "altitude": "sim/flightmodel/position/elevation",
    "sim_time": "sim/time/total_running_time_sec",
    "steering": "sim/cockpit2/controls/yoke_roll_ratio",
    "yoke_pitch": "sim/cockpit2/controls/yoke_pitch_ratio",
    "rudder": "sim/cockpit2/controls/yoke_heading_ratio",
    "left_brake": "sim/cockpit2/controls/left_brake_ratio",
    "right_brake": "sim/cockpit2/controls/right_brake_ratio",
    "airspeed_raw": "sim/flightmodel/position/indicated_airspeed",
    "pitch_raw": "sim/flightmodel/position/theta",
    "roll_raw": "sim/flightmodel/position/phi",
    "heading_raw": "sim/flightmodel/position/psi",
    "gforce_axial_raw": "sim/flightmodel2/misc/gforce_axial",
    "gforce_side_raw": "sim/flightmodel2/misc/gforce_side",
    "gforce_normal_raw": "sim/flightmodel2/misc/gforce_normal",
}
X_PLANE_CHANNELS = _channels(
    "speed acceleration lateral_acceleration steering brake",
    **{"altitude": "m", "sim_time": "s"},
    **dict.fromkeys(("yoke_pitch", "rudder", "left_brake", "right_brake"), RATIO),
    **{name: COUNTS for name in X_PLANE_DATAREFS if name.endswith("_raw")},
)
MAX_DATAREF_BYTES = 399


def x_plane_request(rate_hz: int, number: int, dataref: str) -> bytes:
    """Asks for a dataref, which then comes back under `number`. A rate of 0 cancels."""
    return struct.pack("<5sii400s", b"RREF", rate_hz, number, dataref.encode())


def decode_x_plane(data: bytes, names: Mapping[int, str]) -> Row | None:
    if not data.startswith(b"RREF") or len(data) % 8 != 5:
        return None
    pairs = struct.iter_unpack("<if", data[5:])
    if not (row := {names[number]: value for number, value in pairs if number in names}):
        return None
    return row | {
        "acceleration": row.get("gforce_axial_raw", math.nan) * STANDARD_GRAVITY,
        "lateral_acceleration": row.get("gforce_side_raw", math.nan) * STANDARD_GRAVITY,
        "brake": (row.get("left_brake", math.nan) + row.get("right_brake", math.nan)) / 2,
    }
