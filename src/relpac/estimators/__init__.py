"""Rules that estimate one mean. Pass a name or a configured object as `estimate`'s `method`."""

from relpac.estimators.absolute import EBAStop, Hoeffding, Mixture
from relpac.estimators.betting import Betting
from relpac.estimators.billaud_friess import BillaudFriess
from relpac.estimators.dagum import AA, SR
from relpac.estimators.ebstop import EBGStop, EBStop, EBStopBatch, EBStopSimple, EBStopSplit
from relpac.estimators.huber import GBAS, HuberJones
from relpac.estimators.mca import MCA
from relpac.estimators.nas import NAS, GeometricNAS
from relpac.estimators.stein import Stein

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
