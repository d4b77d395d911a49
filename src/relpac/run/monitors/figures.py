"""The audit's checks on quantiles and ratios, which have their own ways of never being settled."""

import bisect
import math
from collections.abc import Iterator

import numpy as np

from relpac.assets import QuantileAssets, RatioAssets
from relpac.confidence.assets import LADDER, AssetEvidence, total
from relpac.messages import Message
from relpac.proofs.claims import TRAILING_SHARE
from relpac.run.arguments.figures import Figure
from relpac.run.arguments.plan import Plan
from relpac.run.engine import Engine
from relpac.selectors.betting.claims import Claims

# A run is warned, and then ended, once a candidate's denominator has been 0 in so many samples.
_SUSPICIOUS_ZEROS, _HOPELESS_ZEROS = 300, 3000
# A hole in a distribution is looked for once so many samples lie on each side of the quantile.
_FEWEST_IN_THE_TAIL = 2000


def _open_evidence(engine: Engine) -> Iterator[tuple[Figure, int, AssetEvidence]]:
    """Yield each quantile or ratio of each arm that the run still needs."""
    arms = np.flatnonzero(engine.board.open).tolist()
    for figure, evidence in zip(
        engine.plan.figures, [engine.evidence, *engine.limit_evidence], strict=True
    ):
        for arm in arms:
            if isinstance(own := evidence[arm], AssetEvidence):
                yield figure, arm, own


def zero_denominator(engine: Engine) -> str | None:
    """Return a caveat if a ratio that is needed has no denominator, and in time end the run."""
    fewest = 1 if engine.status == "finished" else _SUSPICIOUS_ZEROS
    empty = [
        (evidence.stats.count, arm, figure.statistic._named)
        for figure, arm, evidence in _open_evidence(engine)
        if isinstance(evidence.assets, RatioAssets)
        and evidence.stats.count >= fewest
        and not math.isfinite(evidence.value)
    ]
    if not empty or engine.status == "certified":
        return None
    count, arm, named = max(empty, key=lambda each: each[0])
    if count >= _HOPELESS_ZEROS and not engine.done:
        engine.stop("finished")
    zeros = (
        f"{named.metrics[-1]!r} was" if named.kind == "ratio" else "both label and prediction were"
    )
    cure = "Leave such a candidate out, or judge" if engine.plan.selecting else "Check it, or go"
    return (
        f"In all {count:,} samples of {engine.plan.which([arm])}, {zeros} 0, so its {named.name} "
        f"has no denominator and cannot be settled. {cure} by another figure."
    )


def far_quantile(engine: Engine) -> str | None:
    """Return a caveat if a quantile lies too far out for the samples that the run can have."""
    problem = engine.plan.problem
    if engine.status == "certified" or (engine.plan.recorded and not engine.done):
        return None
    method = engine.plan.method
    n_claims = max(method.question.count(), 1) if isinstance(method, Claims) else 2
    for figure, arm, evidence in _open_evidence(engine):
        if not isinstance(evidence.assets, QuantileAssets):
            continue
        most = problem.max_samples or math.inf
        if engine.done:
            most = evidence.stats.count
        needed = fewest_samples(float(evidence.assets.q), problem.goal.risk / n_claims)
        if (
            most < min(needed, problem.population or math.inf)
            and abs(evidence.assets.q - 0.5) > 0.25
        ):
            whose = "of a candidate " if engine.plan.selecting else ""
            had = f"{engine.plan.which([arm])} has" if engine.done else "the budget is"
            return (
                f"To bound a {figure.statistic._named.name} on its far side takes about "
                f"{needed:,} samples {whose}even if they are all equal, and {had} {most:,}. "
                + Message("Allow more samples, or ask for a quantile nearer the median.")
            )
    return None


def fewest_samples(q: float, risk: float) -> int:
    """Return the fewest samples that bound a `q`-quantile on its far side, with this `risk`."""
    tail = min(q, 1 - q)
    shares = LADDER.log_wealth(np.empty(0))
    growth = LADDER.log_wealth(np.array([tail / (1 - tail)])) - shares
    return bisect.bisect_left(
        range(2**62), -math.log(risk), key=lambda n: total(shares + n * growth)
    )


def quantile_in_a_hole(engine: Engine) -> str | None:
    """Return a caveat if a quantile may lie at a wide range in which no sample falls."""
    if engine.status == "certified":
        return None
    for figure, arm, evidence in _open_evidence(engine):
        if not isinstance(assets := evidence.assets, QuantileAssets):
            continue
        q, count = float(assets.q), evidence.stats.count
        if min(q, 1 - q) * count < _FEWEST_IN_THE_TAIL:
            continue
        reach = 2 * math.sqrt(q * (1 - q) * count)
        near = np.sort(evidence.rows)[int(q * count - reach) : int(q * count + reach)]
        at = int(np.diff(near).argmax())
        low, high = near[at], near[at + 1]
        if high - low > max((near[-1] - near[0]) / 2, _harmless_hole(engine.plan, figure, high)):
            sign = engine.plan.sign if figure is engine.plan.figures[0] else 1
            ends = " and ".join(f"{end:.4g}" for end in sorted([sign * low, sign * high]))
            return (
                f"No sample of {engine.plan.which([arm])} lies between {ends}, and its "
                f"{figure.statistic._named.name} may be on either side, so this run may never "
                "end. Ask for a somewhat higher or lower quantile."
            )
    return None


def _harmless_hole(plan: Plan, figure: Figure, value: float) -> float:
    """Return the widest hole at `value` that cannot keep a run from ending, in `figure`'s units."""
    at = plan.figures.index(figure)
    if at and not plan.gated:
        assert plan.asked is not None
        return plan.asked.limits[at - 1].band
    # Two candidates' holes together must fit between what holds and what trails.
    return (plan.gated[at] if at else plan).goal.tolerance(value) * (1 - TRAILING_SHARE) / 2
