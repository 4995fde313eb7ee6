"""The times and counts in the dispatch rules."""

from pydantic import Field

from sparewing.config.base import Table
from sparewing.config.units import Count, Seconds


class DispatchRules(Table):
    """`[dispatch]`."""

    command_expiry: Seconds = Field(default=30.0, gt=0)
    resend_every: Seconds = Field(default=2.0, gt=0)
    leave_grace: Seconds = 15.0
    """How long a UAV that leaves without a fault goes unreplaced, in case the mission is ending."""
    hold_after_losses: Count = Field(default=3, ge=1)
    """A post that loses this many UAVs within `hold_window` is held for the operator."""
    hold_window: Seconds = Field(default=600.0, gt=0)
