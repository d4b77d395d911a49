"""Rules that pick an arm. Pass a name or a configured object as `select`'s `method`."""

from relpac.selectors.betting import Betting
from relpac.selectors.billaud_friess import BFAdaptive, BFNonadaptive

__all__ = ["BFAdaptive", "BFNonadaptive", "Betting"]
