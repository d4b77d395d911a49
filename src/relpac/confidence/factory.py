"""From an assumption to the confidence sequence that it supports."""

from numpy.typing import ArrayLike

from relpac._support import checks
from relpac.assets import Assets
from relpac.assumptions import (
    CHOICES,
    Assumption,
    Bounded,
    Moment,
    Normal,
    Spread,
    SubGaussian,
    stated,
)
from relpac.confidence.assets import AssetEvidence
from relpac.confidence.betting import BoundedEvidence
from relpac.confidence.evidence import Evidence
from relpac.confidence.population import PopulationEvidence
from relpac.confidence.spread import SpreadEvidence
from relpac.confidence.student import NormalEvidence
from relpac.confidence.tails import MomentEvidence, SubGaussianEvidence
from relpac.errors import ArgumentError


def evidence_for(assumption: Assumption | None, population: int | None = None) -> Evidence:
    """An empty confidence sequence for samples that meet `assumption`.

    Give `population` when they are drawn without replacement from that many values.
    """
    if isinstance(assumption, Assets):
        return AssetEvidence(assumption, population)
    if population is not None and assumption is not None:
        if not isinstance(assumption, Bounded):
            raise ArgumentError("Drawing without replacement needs bounds on the values.")
        return PopulationEvidence(assumption.low, assumption.high, population)
    match assumption:
        case Bounded(low, high):
            return BoundedEvidence(low, high)
        case Spread(cv):
            return SpreadEvidence(cv, sign=assumption.sign)
        case Normal(first_stage):
            return NormalEvidence(first_stage)
        case SubGaussian(sigma):
            return SubGaussianEvidence(sigma)
        case Moment(order, bound):
            return MomentEvidence(order, bound)
    return Evidence()


def interval(
    values: ArrayLike,
    *,
    confidence: float = 0.95,
    bounds: tuple[float, float] | None = None,
    assume: Assumption | None = None,
) -> tuple[float, float]:
    """A confidence interval for the mean of independent `values`, whenever their sampling ended."""
    assumption = stated(bounds, assume)
    if assumption is None:
        raise ArgumentError(f"An interval needs an assumption about the samples:\n{CHOICES}")
    evidence = evidence_for(assumption)
    evidence.add(values)
    return evidence.interval(risk=1 - checks.probability("confidence", confidence))
