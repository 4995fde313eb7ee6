"""Many random missions through the real core, to set beside the predicted reliability."""

from sparewing_sitl.runs.study import Study, Tally, run_study, summarize
from sparewing_sitl.runs.trial import Assumptions, Trials

__all__ = ["Assumptions", "Study", "Tally", "Trials", "run_study", "summarize"]
