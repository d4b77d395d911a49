"""What a search doubts of its own result: its caveats, and its warnings."""

import math
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from sklearn.exceptions import FitFailedWarning

from relpac.errors import warn
from relpac.results.phrases import rounded_up
from relpac.results.records import Selection
from relpac.sklearn._fitting import Fit
from relpac.sklearn._splits import RandomSplits, Splits

Fits = Sequence[Sequence[Fit]]
_COMPLAINTS_SHOWN = 3


def of_skipped_splits(failures: Sequence[Fit]) -> Iterator[str]:
    if failures:
        yield (
            f"No candidate could be scored on {len(failures):,} of the splits, so those were "
            "passed over; a rare class or category may need another cv or scoring. In the first, "
            f"{failures[0].complaint.splitlines()[0].rstrip('.')}."
        )


def of_one_pass(fits_needed: int) -> tuple[str, ...]:
    return (
        "The fits may be random, so one pass over the splits proves nothing. Give every "
        f"random_state a seed, or raise max_fits to {fits_needed:,} or more.",
    )


def of_a_race(selection: Selection, fits: Fits, splits: Splits) -> Iterator[str]:
    if not isinstance(splits, RandomSplits):
        return
    own = fits[list(selection.arms).index(selection.best)]
    if selection.certified:
        yield from _of_a_chance_tie(selection, fits, own)
    elif not splits.covered(len(own)):
        yield (
            f"The leader's {len(own):,} splits did not hold out every row, which a certificate "
            "needs. Raise max_fits, or hold out more rows in each split."
        )


def _of_a_chance_tie(selection: Selection, fits: Fits, own: Sequence[Fit]) -> Iterator[str]:
    """Scores that count rows can tie by luck, which a normal law reads as no spread at all."""
    counts = np.array([fit.raced * fit.n_test_rows for fit in own])
    if not np.allclose(counts, counts.round(), rtol=0, atol=1e-9):
        return
    tolerance = max(selection.atol, selection.rtol * abs(selection.arms[selection.best].mean))
    for name, rival in zip(selection.arms, fits, strict=True):
        shared = list(zip(own, rival, strict=False))
        if rival is own or rival[-1].failed or any(a.raced != b.raced for a, b in shared):
            continue
        n_rows = sum(fit.n_test_rows for fit, _ in shared)
        # About the chance that none of these rows shows a difference as large as the tolerance.
        if np.exp(-tolerance * n_rows) > 1 - selection.confidence:
            yield (
                f"The winner tied with {name!r} on all {len(shared)} splits that they shared, but "
                f"{n_rows} test rows can tie by chance, so the pick is less sure than stated. "
                "Hold out more rows (a smaller cv), or give a wider rtol or atol."
            )
            return


def warn_of(selection: Selection, fits: Fits) -> None:
    """Warn of failed candidates and metrics, of a race cut short, and of each caveat."""
    if failed := Counter(own[-1].complaint for own in fits if own and own[-1].failed):
        warnings.warn(
            f"{failed.total()} of {len(fits)} candidates failed on a split and were left out "
            f"of the race. Set error_score='raise' to see where.{_listed(failed)}",
            FitFailedWarning,
            stacklevel=3,
        )
    if missing := Counter(each for own in fits for fit in own for each in fit.unscored.values()):
        warnings.warn(
            f"Scoring failed for {missing.total()} scores that are only reported, which were set "
            f"to error_score. The race is not affected.{_listed(missing)}",
            stacklevel=3,
        )
    if selection.status == "budget":
        known = math.isfinite(selection.gap)
        warn(
            f"The search stopped at its limit of {selection.n_samples:,} fits, and its pick is "
            + (
                f"only known to be within {rounded_up(selection.gap)} of the best"
                if known
                else "a guess"
            )
            + ". Raise max_fits, or give a wider rtol or atol; a best score near 0 needs atol."
        )
    for caveat in selection.caveats:
        warn(caveat)


def _listed(complaints: Counter[str]) -> str:
    shown = complaints.most_common(_COMPLAINTS_SHOWN)
    return "".join(f"\nIn {count}, {complaint}" for complaint, count in shown)
