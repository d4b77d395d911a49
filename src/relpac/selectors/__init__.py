"""Rules that pick an arm. Pass a name or a configured object as `select`'s `method`."""

from relpac.selectors.betting import Betting
from relpac.selectors.billaud_friess import BFAdaptive, BFNonadaptive
from relpac.selectors.guided import Guided
from relpac.selectors.large_deviations import LargeDeviations
from relpac.selectors.races import BernsteinRace, HoeffdingRace, SuccessiveElimination
from relpac.selectors.staged import FixedSample, MedianElimination, SuccessiveRejects
from relpac.selectors.successive_halving import SuccessiveHalving
from relpac.selectors.ucb import UCBV

__all__ = [
    "UCBV",
    "BFAdaptive",
    "BFNonadaptive",
    "BernsteinRace",
    "Betting",
    "FixedSample",
    "Guided",
    "HoeffdingRace",
    "LargeDeviations",
    "MedianElimination",
    "SuccessiveElimination",
    "SuccessiveHalving",
    "SuccessiveRejects",
]
