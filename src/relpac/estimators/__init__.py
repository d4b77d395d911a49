"""Rules that estimate one mean. Pass a name or a configured object as `estimate`'s `method`."""

from relpac.estimators.betting import Betting

__all__ = ["Betting"]
