"""Rules that pick an arm. Pass a name or a configured object as `select`'s `method`."""

from relpac.selectors.betting import Betting

__all__ = ["Betting"]
