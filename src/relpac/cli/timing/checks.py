"""Holding a timed race against its runs: their whole times, and the calls that made them."""

import math
import statistics
from collections.abc import Iterator, Sequence

import numpy as np

from relpac._support.arrays import Floats
from relpac._support.quoting import quoted
from relpac.cli.programs.measures import Measure
from relpac.cli.timing.report import Runs, needs_of, reference, shared, true_rounds
from relpac.messages import Message, with_topic
from relpac.proofs.claims import ANY, TRAILING_SHARE, Claim, Need, Says
from relpac.results.records import Selection
from relpac.run import Plan

#: The topic of the caveat under which a certificate is withheld.
CONTRADICTED = "contradicted"
APART = Message(
    "Some runs are compared with runs that an earlier call stored, so a machine that has changed "
    "since then favours one side. For true rounds, use a new journal.",
    topic="rounds apart",
)

# The share of a command's runs that is many, and the fewest capped runs that are.
_OFTEN, _FEWEST = 0.1, 2
# A warm-up was cold if it took this many times as long as the longest of enough later runs.
_COLD, _ENOUGH_RUNS = 2, 10


def cap_caveats(result: Selection, plan: Plan, runs: Sequence[Runs], measure: Measure) -> list[str]:
    """Return a caveat if whole times give, or nearly give, another answer, or a cap often binds."""
    is_mean = result._statistic is None or result._statistic.kind == "mean"
    if reference(result) is None or not is_mean:  # no other statistic has caps
        return []

    def tally(arm: int) -> str:
        return (
            f"{runs[arm].n_capped:,} of the {runs[arm].used.size:,} runs of "
            f"{_which(plan, arm)} reached its cap of {measure.amount(runs[arm].cap)}"
        )

    whole, counted = [each.whole for each in runs], [each.counted for each in runs]
    needs = needs_of(result)
    unmet = [need for need in needs if not _is_met(need, result, whole)]
    most_cut = max(range(len(runs)), key=lambda arm: (whole[arm] - counted[arm]).sum())
    if unmet and result.certified and result._asked is not None:
        cause = f" {tally(most_cut)}." if runs[most_cut].n_capped else ""
        said = f"The whole times contradict the answer that the counted ones gave.{cause}"
        return [with_topic(said, CONTRADICTED)]
    cure = "The claim is about capped times. For whole ones, state --spread CV or --bounds."
    for need in unmet:
        if runs[arm := need[-1].arm].n_capped and _is_met(need, result, counted):
            return [f"{tally(arm)}, and with those counted in full it would lose. {cure}"]
    # A stall that was seen once or twice may well come twice as often.
    doubled = [2 * each.whole - each.counted for each in runs]
    if result.certified and not unmet and not all(_is_met(n, result, doubled) for n in needs):
        return [f"{tally(most_cut)}, and twice as many would overturn the answer. {cure}"]
    often = [
        arm
        for arm, each in enumerate(runs)
        if each.n_capped >= max(_FEWEST, _OFTEN * each.used.size)
    ]
    if not often:
        return []
    more = f", as did many of {len(often) - 1:,} more of the commands" if len(often) > 1 else ""
    return [f"{tally(often[0])}{more}. {cure}"]


def _which(plan: Plan, arm: int) -> str:
    return quoted(str(plan.names[arm])) + plan.where(arm)


def _is_met(need: Need, result: Selection, times: Sequence[Floats]) -> bool:
    """Return whether the means of `times` leave any claim of `need` standing."""
    return any(_stands(claim, result, times) for claim in need)


def _stands(claim: Claim, result: Selection, times: Sequence[Floats]) -> bool:
    """Return whether a claim is true of the means of `times`, or has no runs to be held against."""
    own, asked = times[claim.arm], result._asked
    if not own.size:
        return True
    if claim.says is Says.HOLDS:
        return not _trails(own, times[claim.other], result, share=1)
    if claim.says is Says.TRAILS:
        others = times if claim.other == ANY else [times[claim.other]]
        return any(_trails(own, other, result, share=TRAILING_SHARE) for other in others)
    assert asked is not None
    mean = float(own.mean())
    limits = [asked.limits[claim.other]] if claim.says is Says.PASSES else asked.limits
    if any(each.metric != result.metric or each.statistic for each in limits):  # no capped mean
        return True
    if claim.says is Says.PASSES:
        (limit,) = limits
        return mean >= limit.far if limit.at_least else mean <= limit.far
    return any(mean < each.near if each.at_least else mean > each.near for each in limits)


def _trails(own: Floats, other: Floats, result: Selection, *, share: float) -> bool:
    """Return whether `own` is slower than `other` by over this `share` of the tolerance."""
    # A gate is held against its table, in which a budget may have left one run without a partner.
    if result._asked is None or not result._asked.is_gate:
        own, other = shared(own, other)
    if not (own.size and other.size):
        return False
    return bool(own.mean() > other.mean() + share * result._goal.tolerance(float(other.mean())))


def rounds_are_apart(result: Selection, runs: Sequence[Runs]) -> bool:
    """Return whether runs of separate calls are compared, beyond what interruptions explain.

    An interruption splits a single round, so those must be few, and never two in a row.
    """
    n_rounds = max(each.call.size for each in runs)
    first, last = np.full(n_rounds, math.nan), np.full(n_rounds, math.nan)
    rounds = [np.flatnonzero(~np.isnan(times)) for times in true_rounds(result, runs)]
    for each, rows in zip(runs, rounds, strict=True):
        first[rows] = np.fmin(first[rows], each.call[rows])
        last[rows] = np.fmax(last[rows], each.call[rows])
    split = first < last
    many = any(split[rows].sum() > _OFTEN * rows.size for rows in rounds)
    return many or bool((split[1:] & split[:-1]).any())


def cold_hints(
    plan: Plan, runs: Sequence[Runs], warm_up_times: Sequence[Sequence[float]]
) -> Iterator[str]:
    """Yield advice for each command whose warm-up was much slower than any of its later runs."""
    for arm, (each, times) in enumerate(zip(runs, warm_up_times, strict=True)):
        later, seconds = each.used[~np.isnan(each.used)], statistics.median(times)
        if later.size >= _ENOUGH_RUNS and seconds > _COLD * later.max():
            yield (
                f"{_which(plan, arm)} took {seconds:.3g} s in its warm-up, and at most "
                f"{later.max():.3g} s later, so its cap is needlessly high. A larger --warmup, "
                "with a new journal if you keep one, would shorten the race."
            )
