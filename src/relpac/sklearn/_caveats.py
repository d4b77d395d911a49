"""What a search says besides its answer: its caveats and its warnings."""

import math
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from sklearn.exceptions import FitFailedWarning

from relpac.errors import warn
from relpac.results.phrases import counted, cure_of, quoted_name, rounded_up, subject
from relpac.results.records import Selection
from relpac.sklearn._fitting import Fit
from relpac.sklearn._splits import RandomSplits
from relpac.sklearn._table import FitTable

Fits = Sequence[Sequence[Fit]]
_FAILURES_SHOWN = 3


def left_out(table: FitTable) -> Iterator[str]:
    """Yield a caveat if the question was asked without some candidates."""
    if names := list(table.left_out):
        yield (
            f"{subject(names, 'was', 'were')} left out after failing on the first split. The "
            "answer is among the others, and its guarantee assumes that a candidate fails either "
            "on every split or on none."
        )


def skipped_splits(failures: Sequence[Fit]) -> Iterator[str]:
    """Yield a caveat if there are `failures` on splits that were passed over."""
    if failures:
        yield (
            f"No candidate could be scored on {len(failures):,} of the splits, so those were "
            "passed over; a rare class or category may need another cv or scoring. In the first, "
            f"{failures[0].failure.splitlines()[0].rstrip('.')}."
        )


def one_pass(fits_needed: int) -> tuple[str, ...]:
    """Return the caveat of a search with random fits and a budget for only one pass."""
    return (
        "The fits may be random, so one pass over the splits proves nothing. Give every "
        f"random_state a seed, or raise max_fits to {fits_needed:,} or more.",
    )


def race(selection: Selection, fits: Fits, table: FitTable) -> Iterator[str]:
    """Yield a caveat if a winner may have tied by luck, or a leader has not held out every row."""
    splits = table.splits
    if not isinstance(splits, RandomSplits) or not selection.chosen:
        return
    own = fits[list(selection.arms).index(selection.best)]
    if selection.certified:
        if selection._asked is None or selection._asked.compares:
            yield from _chance_tie_caveats(selection, fits, own, classifies=table.classifies)
    elif selection.status != "timeout" and not splits.covered(len(own)):
        yield (
            f"The leader's {len(own):,} splits did not hold out every row, which a certificate "
            "needs. Raise max_fits, or hold out more rows in each split."
        )


def _chance_tie_caveats(
    selection: Selection, fits: Fits, own: Sequence[Fit], *, classifies: bool
) -> Iterator[str]:
    """Yield a caveat if the winner, whose fits are `own`, may have tied with a rival by luck.

    A normal law reads such ties as no spread at all.
    """
    counts = np.array([fit.raced * fit.n_test_rows for fit in own])
    counts_rows = np.allclose(counts, counts.round(), rtol=0, atol=1e-9)
    # Only a score that moves in steps can stay the same on every split by luck.
    if not (counts_rows or classifies or np.ptp([fit.raced for fit in own])):
        return
    tolerance = max(selection.atol, selection.rtol * abs(selection.arms[selection.best].mean))
    for name, rival in zip(selection.arms, fits, strict=True):
        shared = list(zip(own, rival, strict=False))
        if rival is own or not rival or rival[-1].failed:
            continue
        if any(a.raced != b.raced for a, b in shared):
            continue
        n_rows = sum(fit.n_test_rows for fit, _ in shared)
        if not counts_rows:  # one row may then move the score by any amount
            cure = "If the two are the same model, leave one out. If not, hold out more rows."
        # About the chance that none of these rows shows a difference as large as the tolerance.
        elif np.exp(-tolerance * n_rows) > 1 - selection.confidence:
            cure = "Hold out more rows (a smaller cv), or give a wider rtol or atol."
        else:
            continue
        yield (
            f"The winner tied with {quoted_name(name)} on all {len(shared)} splits that they "
            f"shared, but {n_rows} test rows can tie by chance, so the pick is less sure than "
            f"stated. {cure}"
        )
        return


def warn_of(selection: Selection, fits: Fits) -> None:
    """Warn of failed candidates and metrics, of a race cut short, and of each caveat."""
    if failed := Counter(own[-1].failure for own in fits if own and own[-1].failed):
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
    if not selection.chosen:
        warn(why_no_pick(selection))
    elif selection.status in ("budget", "timeout"):
        if math.isfinite(selection.gap):
            quality = f"only known to be within {rounded_up(selection.gap)} of the best"
        else:
            quality = "a guess"
        limit, cure = counted(selection.n_samples, "fit"), "max_fits"
        if selection.status == "timeout":
            limit, cure = f"time, after {limit}", "max_time"
        wider = "a wider rtol or atol; a best score near 0 needs atol"
        if selection._asked is not None and not selection._asked.compares:
            wider = "the limits a wider rtol or atol"
        warn(
            f"The search stopped at its limit of {limit}, and its pick is {quality}. "
            f"Raise {cure}, or give {wider}."
        )
    for caveat in selection.caveats:
        warn(caveat)


def why_no_pick(selection: Selection) -> str:
    """Return the sentences on a search that has chosen no candidate."""
    asked = selection._asked
    if asked is None or not selection.certified:
        why = f"The search ended before any candidate seemed good enough. {cure_of(selection)}"
    elif asked.limits:
        why = "No candidate meets the limits. Loosen them, or add candidates."
    else:
        why = "The new candidate failed the gate."
    return f"{why.rstrip()} There is no best_estimator_, and best_params_ is None; see selection_."


def _listed(failures: Counter[str]) -> str:
    shown = failures.most_common(_FAILURES_SHOWN)
    return "".join(f"\nIn {count}, {failure}" for failure, count in shown)
