"""Rules that estimate one mean. Pass a name or a configured object as `estimate`'s `method`."""

from relpac.estimators.betting import Betting
from relpac.estimators.nonnegative import AA, GBAS, SR, HuberJones
from relpac.estimators.sequential import (
    NAS,
    BillaudFriess,
    EBAStop,
    EBGStop,
    EBStop,
    EBStopBatch,
    EBStopSimple,
    EBStopSplit,
    GeometricNAS,
    Mixture,
)
from relpac.estimators.staged import MCA, Hoeffding, Stein

__all__ = [
    "AA",
    "GBAS",
    "MCA",
    "NAS",
    "SR",
    "Betting",
    "BillaudFriess",
    "EBAStop",
    "EBGStop",
    "EBStop",
    "EBStopBatch",
    "EBStopSimple",
    "EBStopSplit",
    "GeometricNAS",
    "Hoeffding",
    "HuberJones",
    "Mixture",
    "Stein",
]
