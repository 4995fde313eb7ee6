"""All that the kernel knows of one UAV. Times are on the core's clock, and NaN is unknown or never."""

from typing import Annotated

import numpy as np

from sparewing.config.health import HealthLimits
from sparewing.telemetry.dialect import READ_MESSAGES, Readings
from sparewing.telemetry.records import Floats, Medium, Small, record_type

MAX_RULES = 63
MAX_PACKS = 4
MAX_STRESSES = 16


class Setup(Readings):
    """From the configuration."""

    airframe: Small
    battery_reserve_percent: float
    cruise_m_s: float
    home_lat_deg: float
    home_lon_deg: float
    """Its depot, until it is seen taking off: an autopilot returns to where it started."""


class Contact(Setup):
    """Who speaks, and when it was heard."""

    identified: bool
    heard: bool
    component: Small
    link: Small
    sender: Medium
    frames: int
    duplicates: int
    heard_at: float
    heard_since: float
    message_at: Annotated[Floats, (np.float64, READ_MESSAGES)]
    stale_check_at: float
    brief_at: float
    """Its latest high-latency message, which does not count in `heard_at`."""
    brief_only: bool
    usual_gap_s: float
    dropouts: float
    """A count that fades, as of `dropout_at`."""
    dropout_at: float
    dropout_s: float
    forged: float
    """Likewise, as of `forged_at`."""
    forged_at: float

    # Two vehicles with one id, or a restart.
    clock_ms: Annotated[Floats, (np.float64, 2)]
    clock_at: Annotated[Floats, (np.float64, 2)]
    doubt_until: float
    clock_dropped_at: float
    old_clock_ms: float
    old_clock_kind: Small
    maybe_restart: bool
    restart_is_fall: bool
    restarted_at: float
    """In the air."""
    clock_link: Small
    late_link: Small
    """A second path that runs behind the first, and until `late_until` gives only signs of life."""
    late_until: float
    flips: Small
    flip_at: float
    clash_until: float


class Signals(Contact):
    """Worked out from the readings."""

    family: Small
    motors: Small
    armed: bool
    leaving: bool
    aerobatic: bool
    manual_throttle: bool
    hovering: bool
    was_disarmed: bool
    """Since it last took off."""
    critical_since: float
    error_explains: bool
    """It says CRITICAL for an internal error, so that is no longer a sign of a failsafe."""
    text_cause: Small
    text_at: float

    tilt_deg: float
    tilt_error_deg: float
    upset_samples: Small
    """Attitudes in a row that were beyond the limits and not asked for."""
    upset_since: float
    upset_at: float

    speed_m_s: float
    fast_sink_samples: Small
    """Positions in a row with a sink beyond the limit."""
    powerless_since: float
    """It has been sinking at full power since then, and since `unbraked_since` without slowing."""
    unbraked_since: float
    peak_sink_m_s: float
    last_sink_m_s: float
    level_boot_ms: float
    """Its boot clock when it was last not sinking."""
    struck_at: float
    descending_since: float
    approach_at: float
    """The latest moment of a steady, gentle descent."""
    last_height_m: float
    jump_m: float
    jump_at: float
    before_jump_lat_deg: float
    before_jump_lon_deg: float

    outputs_are_motors: bool
    pinned_motor: Small
    """The motor that is at full output while another idles, from 1; 0 for none."""
    pinned_at: float
    all_at_full: bool
    hardest_motor: Small
    spread_us: float
    usual_spread_us: float
    usual_throttle_percent: float

    sensors_seen_healthy: int
    sensors_lost: int
    had_fix: bool
    had_position: bool
    position_lost: bool
    glitching: bool
    hdop: float
    variance: float
    vibration_m_s2: float
    clips: float
    clips_per_s: float

    voltage_v: float
    usual_voltage_v: float
    percent: float
    doubted_percent: float
    pack_states: Annotated[Floats, (np.float64, MAX_PACKS)]
    charge_state: float


class Flight(Signals):
    flying: bool
    flying_since: float
    landed_at: float
    airborne_hint_at: float
    ground_height_m: float
    down_claimed_at: float
    disarmed_heartbeats: Small
    seen_before_claim: bool
    stopped_in_air: bool

    # Where it is, where it was while all was well, and where that will be if all stays well.
    place_at: float
    place_boot_ms: float
    place_lat_deg: float
    place_lon_deg: float
    place_altitude_m: float
    trusted: Annotated[Floats, (np.float64, 3)]
    candidate: Annotated[Floats, (np.float64, 3)]
    candidate_at: float


class Uav(Flight):
    """The verdicts."""

    faults: int
    """A bit for each rule that holds."""
    turning: int
    """A bit for each rule that is waiting out its hold or release time, since `turning_since`."""
    turning_since: Annotated[Floats, (np.float64, MAX_RULES)]
    failed: bool
    fell: bool
    informed: bool
    vouched: bool
    """Its telemetry is complete enough to say whether it is fit to launch."""

    # The battery's trend: fading sums for a least-squares line, with ages counted back from `trend_at`.
    trend_at: float
    trend_since: float
    trend_start_percent: float
    trend: Annotated[Floats, (np.float64, 5)]
    leave_by: float
    told_leave_by: float

    stresses: Annotated[Floats, (np.float64, MAX_STRESSES)]
    coefficients: Annotated[Floats, (np.float64, 3)]
    """The product of all coefficients, for hardware, software and cyber."""
    told_coefficients: Annotated[Floats, (np.float64, 3)]
    resistance: float
    exposure_at: float
    exposure_s: Annotated[Floats, (np.float64, 3)]
    """Flight time weighted by each part's coefficient, since learning last took it."""

    news: bool
    """Something changed that the monitor must look at."""


UAV = record_type(Uav)

LIMITS = np.dtype([(name, np.float64) for name in HealthLimits.model_fields], align=True)
"""`HealthLimits` as the kernel reads it."""
