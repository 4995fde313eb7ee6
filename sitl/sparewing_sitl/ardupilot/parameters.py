"""The parameters of ArduCopter 4.5 that set a vehicle up and break it."""

from typing import NamedTuple

MODELS = {4: ("quad", 1), 6: ("hexa", 2), 8: ("octa", 3)}
"""By the number of motors: the simulator's model, and the autopilot's FRAME_CLASS."""

_STREAM_GROUPS = ("RAW_SENS", "EXT_STAT", "RC_CHAN", "POSITION", "EXTRA1", "EXTRA2", "EXTRA3")
_STREAM_RATES = {
    "usual": (1, 2, 2, 2, 4, 2, 2),
    "lean": (0, 2, 2, 2, 4, 2, 2),
    "sparse": (0, 1, 1, 1, 1, 1, 1),
}

BOTTOMLESS_MAH = 10_000_000
RETURN_TO_LAUNCH = 2
FAILSAFES = {"BATT_LOW_VOLT": 11.3, "BATT_FS_LOW_ACT": RETURN_TO_LAUNCH}
"""Out of the box, a low battery does nothing."""


class Setting(NamedTuple):
    name: str
    faulty: float
    sound: float = 0


FAULTS: dict[str, tuple[Setting, ...]] = {
    "motor-out": (Setting("SIM_ENGINE_FAIL", 0), Setting("SIM_ENGINE_MUL", 0, sound=1)),
    "battery-sag": (Setting("SIM_BATT_VOLTAGE", 11.0, sound=12.6),),
    "gps-lost": (Setting("SIM_GPS_DISABLE", 1),),
    "gps-glitch": (Setting("SIM_GPS_GLITCH_X", 0.0003),),
    "rc-lost": (Setting("SIM_RC_FAIL", 1),),
    "vibration": (Setting("SIM_VIB_FREQ_X", 90), Setting("SIM_ACC1_RND", 60), Setting("SIM_ACC2_RND", 60)),
    "compass-lost": tuple(Setting(f"SIM_MAG{n}_FAIL", 1) for n in (1, 2, 3)),
    "barometer-lost": (Setting("SIM_BARO_DISABLE", 1), Setting("SIM_BAR2_DISABLE", 1)),
    "disarm": (),
    "silent": (),
}
"""The last setting of each is the one that brings it about."""


def at_boot(motors: int, telemetry: str) -> dict[str, float]:
    rates = zip(_STREAM_GROUPS, _STREAM_RATES[telemetry], strict=True)
    return {f"SR0_{group}": rate for group, rate in rates} | {
        "FRAME_CLASS": MODELS[motors][1],
        "BATT_CAPACITY": BOTTOMLESS_MAH,
        "LOG_BACKEND_TYPE": 0,
        "TERRAIN_ENABLE": 0,
    }
