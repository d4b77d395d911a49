"""The confidence engine that every method shares. It also works alone, on an array.

`risk` is always the probability that a bound fails: one minus the confidence.
"""

from relpac.confidence.betting import BoundedEvidence
from relpac.confidence.evidence import Evidence
from relpac.confidence.factory import evidence_for, interval
from relpac.confidence.population import PopulationEvidence
from relpac.confidence.radii import (
    HorizonSchedule,
    PowerSchedule,
    Schedule,
    TelescopingSchedule,
    bernstein_radius,
    hoeffding_count,
    hoeffding_radius,
)
from relpac.confidence.running import RunningStats, Trajectory
from relpac.confidence.spread import SpreadEvidence
from relpac.confidence.student import NormalEvidence
from relpac.confidence.tails import MomentEvidence, SubGaussianEvidence

__all__ = [
    "BoundedEvidence",
    "Evidence",
    "HorizonSchedule",
    "MomentEvidence",
    "NormalEvidence",
    "PopulationEvidence",
    "PowerSchedule",
    "RunningStats",
    "Schedule",
    "SpreadEvidence",
    "SubGaussianEvidence",
    "TelescopingSchedule",
    "Trajectory",
    "bernstein_radius",
    "evidence_for",
    "hoeffding_count",
    "hoeffding_radius",
    "interval",
]
