"""The course of a search: which rule suits its splits, how that is run, and what is claimed."""

import functools
import itertools
import math
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np
from sklearn.exceptions import FitFailedWarning

from relpac.arm import Arm
from relpac.assumptions import Normal
from relpac.confidence import Evidence, evidence_for
from relpac.errors import SampleError, warn
from relpac.goal import Goal
from relpac.proofs.differences import MeanLimits, UnpairedDifferences, guarded
from relpac.protocol import Selector
from relpac.results.lazy import Lazy, by_name
from relpac.results.phrases import quoted_name, rounded_up
from relpac.results.records import Selection
from relpac.run import Cells, Options, PairedDifferences, Run, make_plan
from relpac.sklearn._fitting import Fit
from relpac.sklearn._rules import CoveredRace, EverySplit
from relpac.sklearn._splits import FIRST_STAGE, FixedSplits, RandomSplits
from relpac.sklearn._table import FitCell, FitTable

DEFAULT_FITS_EACH = 100
# The check on rows guards a search, at far fewer fits than the default guard would take.
_NORMAL = Normal(first_stage=FIRST_STAGE, guard=False)
# It does not guard a range, which scores that tie by luck would leave with no width.
_GUARDED = Normal(first_stage=FIRST_STAGE)
# A search that ends with no certificate has a caveat, which names the cure.
_CURES = {"budget": "For a certificate, raise max_fits.", "finished": ""}

# Fits for each worker in a batch. All workers wait for the end of a batch.
_FEWEST_EACH, _MOST_EACH = 2, 16

Fits = Sequence[Sequence[Fit]]
_FAILURES_SHOWN = 3


class NoWinnerError(SampleError, ValueError, TypeError):
    """Failed fits left no winner. Callers of scikit-learn catch these two kinds for bad data."""


class SearchOutcome(NamedTuple):
    """The result, and each candidate's fits that count, in the order of the splits."""

    selection: Selection
    fits: list[list[Fit]]


class Search:
    """One search of the candidates in `table`."""

    def __init__(
        self, table: FitTable, *, goal: Goal, max_fits: int | None, verbose: bool, history: bool
    ) -> None:
        self._table, self._goal, self._max_fits = table, goal, max_fits
        self._options = Options(progress=verbose, history=history, **attrs.asdict(goal))
        self._n_arms = len(table.names)
        self._budget = max_fits or DEFAULT_FITS_EACH * self._n_arms

    def run(self) -> SearchOutcome:
        """Return the outcome, with a scope that says which splits its claim is about."""
        splits = self._table.splits
        if isinstance(splits, FixedSplits):
            self._leave_out_unscorable(splits)
            selection, fits = self._pass_over(splits)
            listed = f"the {len(splits):,} splits" if len(splits) > 1 else "the split"
            raced = selection.method == CoveredRace.name
            scope = f"over fresh seeds and {listed}" if raced else f"over {listed}"
        else:
            selection, fits = self._race()
            scope = "over random splits of this data"
        skipped = self._table.skipped(self._table.names.index(selection.best), max(map(len, fits)))
        if skipped:
            scope += " that can be scored"
        caveats = (*selection.caveats, *_skipped_splits_caveats(skipped))
        cure = _CURES.get(selection.status)
        return SearchOutcome(attrs.evolve(selection, caveats=caveats, scope=scope, cure=cure), fits)

    def _race(self) -> SearchOutcome:
        """Return the outcome of a race, with intervals from the independent samples alone."""
        splits = self._table.splits
        selection, fits = self._drive(CoveredRace(splits), _NORMAL, self._budget, math.inf)
        arms, columns = {}, {}
        for (name, arm), own in zip(selection.arms.items(), fits, strict=True):
            # An interval needs independent samples, which not all of the scores are.
            evidence = evidence_for(_NORMAL, None)
            scores = np.array([fit.raced for fit in own[: arm.n_samples]])
            if (samples := splits.samples(scores)).size:
                evidence.absorb(samples)
            interval = functools.partial(self._interval, evidence)
            arms[name] = attrs.evolve(arm, interval=Lazy(interval))
            columns[name] = _GUARDED, samples
        caveats = (*selection.caveats, *_race_caveats(selection, fits, self._table))
        selection = attrs.evolve(selection, differences=PairedDifferences(columns, self._goal))
        return SearchOutcome(attrs.evolve(selection, arms=by_name(arms), caveats=caveats), fits)

    def _interval(self, evidence: Evidence) -> tuple[float, float]:
        """Return the interval for a candidate's mean, which holds together with the others'."""
        ends = evidence.interval(risk=self._goal.risk / self._n_arms)
        return guarded(ends, evidence, _GUARDED, self._goal)

    def _pass_over(self, splits: FixedSplits) -> SearchOutcome:
        """Return the outcome of one pass over `splits` or, for random fits, of raced passes."""
        rule = EverySplit(len(splits), self._repeatable)
        selection, fits = self._drive(rule, None, self._max_fits, len(splits))
        if selection.certified:
            differences = _exact_differences(selection, len(splits))
            selection = attrs.evolve(selection, differences=differences)
        if selection.status != "finished":
            assumption = "a second fit on a split would give the same score"
            return SearchOutcome(attrs.evolve(selection, assumption=assumption), fits)
        needed = splits.span(FIRST_STAGE) * self._n_arms
        if needed <= self._budget:
            return self._race()
        return SearchOutcome(attrs.evolve(selection, caveats=_one_pass_caveats(needed)), fits)

    def _repeatable(self, arms: list[int], spare_fits: float) -> bool:
        """Return whether `arms` use no global generator, and fit the same with other seeds."""
        table, one_pass = self._table, self._table.splits.span(1)
        first = [table.fit([(arm, at) for at in range(one_pass)]) for arm in arms]
        # Luck shows least on easy splits, where all candidates score alike.
        spreads = np.ptp([[fit.raced for fit in own] for own in first], axis=0)
        telling = np.argsort(-spreads, kind="stable").tolist()
        # Random fits can agree by chance. A race's first stage would make these fits anyway.
        fewest = {arm: 1 if table.is_seeded(arm) else FIRST_STAGE - 1 for arm in arms}
        n_needed = sum(fewest.values())
        if any(fit.global_use != "none" for own in first for fit in own) or n_needed > spare_fits:
            return False
        unseeded = [arm for arm in arms if not table.is_seeded(arm)]
        turns = [(arm, turn) for arm, count in fewest.items() for turn in range(count)]
        more = itertools.product(range(FIRST_STAGE - 1, np.count_nonzero(spreads)), unseeded)
        turns += [(arm, turn) for turn, arm in more]
        cells = [
            (arm, telling[turn % one_pass] + one_pass * (1 + turn // one_pass))
            for arm, turn in turns[: int(min(spare_fits, len(turns)))]
        ]
        return self._repeat(cells[:n_needed]) and self._repeat(cells[n_needed:])

    def _repeat(self, cells: list[FitCell]) -> bool:
        """Return whether the fits of `cells`, in later passes, repeat those of the first pass."""
        table, one_pass = self._table, self._table.splits.span(1)
        before, again = table.fit([(arm, at % one_pass) for arm, at in cells]), table.fit(cells)
        table.setup.raise_if_asked(again)
        return all(map(Fit.repeats, again, before))

    def _leave_out_unscorable(self, splits: FixedSplits) -> None:
        """Remove the splits on which every candidate fails, unless that is all of them."""
        in_reach = range(min(len(splits), math.ceil((self._max_fits or 2**62) / self._n_arms)))
        self._table.setup.raise_if_asked(self._table.fit([(0, index) for index in in_reach]))
        unscorable = list(filter(self._table.unscorable, in_reach))
        if len(unscorable) < len(in_reach):  # otherwise the splits are not to blame
            splits.leave_out(unscorable)

    def _drive(
        self, rule: Selector, assume: Normal | None, max_fits: int | None, n_splits: float
    ) -> SearchOutcome:
        """Return the outcome of `rule`. Raise `NoWinnerError` if every candidate has failed."""
        table = self._table
        options = attrs.evolve(self._options, method=rule, assume=assume, max_samples=max_fits)
        selection = _run_rule(table, options, n_splits)
        if self._n_arms == 1:  # it wins with no sample, but still needs a `best_score_`
            count = min(FIRST_STAGE if math.isinf(n_splits) else n_splits, max_fits or math.inf)
            fits = [table.fit([(0, index) for index in range(int(count))])]
            table.setup.raise_if_asked(fits[0])
        else:  # fits made ahead are left out, or results would depend on n_jobs
            fits = table.first(arm.n_samples + arm.n_failures for arm in selection.arms.values())
        if all(any(fit.failed for fit in own) for own in fits):
            raise _no_winner_error(fits)
        return SearchOutcome(selection, fits)


def _exact_differences(selection: Selection, n_splits: int) -> UnpairedDifferences:
    """Return differences that are exact between candidates that have met every split."""
    ends = {
        name: (arm.mean, arm.mean) if arm.n_samples == n_splits else arm.interval
        for name, arm in selection.arms.items()
    }
    return UnpairedDifferences({name: MeanLimits(each, each) for name, each in ends.items()})


def _no_winner_error(fits: list[list[Fit]]) -> SampleError:
    """Return the error that tells why the last candidate to fail did so."""
    firsts = [next(each for each in enumerate(own) if each[1].failed) for own in fits]
    index, fit = max(firsts, key=lambda each: each[0])
    if index == 0:
        message = "Fits failed for every candidate. Check the data, the estimator and the scoring."
        message += f" In the first, {fit.failure}"
    else:
        message = (
            "No candidate can be scored on all of the splits. Choose cv and scoring so that one "
            "can; a rare class or category may need a stratified cv. The last was removed by "
            f"split {index}, where {fit.failure}"
        )
    error = NoWinnerError(message)
    error.__cause__ = fit.error
    return error


def _run_rule(
    table: FitTable,
    options: Options,
    n_splits: float,
) -> Selection:
    """Run the rule in `options` on at most the first `n_splits` splits, and return its result.

    The run also ends if every candidate fails. This driver gives joblib its fits in batches.
    """
    options = attrs.evolve(options, paired=True, on_error="drop", rng=table.seed)
    plan = make_plan(dict.fromkeys(table.names, Arm()), options, sampled=False)
    with Run(plan, audited=False) as run:
        ahead, n_workers = run.read_ahead(), table.n_workers
        run.advance()
        while not run.done:
            # The fits that the rule waits for, then for idle workers those it may want soon.
            needed = {task.arm: task for task in run.needed()}
            lacking = sum(task.size for task in needed.values())
            size = min(max(lacking, _FEWEST_EACH * n_workers), _MOST_EACH * n_workers)
            wanted = iter(functools.partial(ahead.next, n_workers), None)
            tasks = list(itertools.islice(wanted, size if n_workers > 1 else 1))
            for task in tasks:
                ahead.settle(task, task.size)
            cells = [(task.arm, task.start) for task in tasks if task.start < n_splits]
            ends = {arm: task.start + task.size for arm, task in needed.items()}
            _fit_and_advance(run, table, cells, ends)
    return run.result()


def _fit_and_advance(
    run: Run[Selection], table: FitTable, cells: list[FitCell], needed_ends: dict[int, int]
) -> None:
    """Make the fits of `cells`, record their scores, and let the rule go on.

    The rule is waiting for each arm's splits before its entry in `needed_ends`.
    """
    for (arm, index), fit in zip(cells, table.fit(cells), strict=True):
        run.record(Cells(arm, index, np.array([fit.raced])))
        if index < needed_ends.get(arm, 0):
            table.setup.raise_if_asked([fit])
    try:
        run.advance()
    except SampleError:
        if any(arm.state != "dropped" for arm in run.result().arms.values()):
            raise
    if table.setup.raise_errors:  # the error of a fit made ahead counts once the rule comes to it
        arms = enumerate(run.result().arms.values())
        dropped = [(at, arm.n_samples) for at, arm in arms if arm.state == "dropped"]
        table.setup.raise_if_asked(table.fit(dropped))


def _skipped_splits_caveats(failures: Sequence[Fit]) -> Iterator[str]:
    """Yield a caveat if there are `failures` on splits that were passed over."""
    if failures:
        yield (
            f"No candidate could be scored on {len(failures):,} of the splits, so those were "
            "passed over; a rare class or category may need another cv or scoring. In the first, "
            f"{failures[0].failure.splitlines()[0].rstrip('.')}."
        )


def _one_pass_caveats(fits_needed: int) -> tuple[str, ...]:
    """Return the caveat of a search with random fits and a budget for only one pass."""
    return (
        "The fits may be random, so one pass over the splits proves nothing. Give every "
        f"random_state a seed, or raise max_fits to {fits_needed:,} or more.",
    )


def _race_caveats(selection: Selection, fits: Fits, table: FitTable) -> Iterator[str]:
    """Yield a caveat if a winner may have tied by luck, or a leader has not held out every row."""
    splits = table.splits
    if not isinstance(splits, RandomSplits):
        return
    own = fits[list(selection.arms).index(selection.best)]
    if selection.certified:
        yield from _chance_tie_caveats(selection, fits, own, classifies=table.classifies)
    elif not splits.covered(len(own)):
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
        if rival is own or rival[-1].failed or any(a.raced != b.raced for a, b in shared):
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
    if selection.status == "budget":
        if math.isfinite(selection.gap):
            quality = f"only known to be within {rounded_up(selection.gap)} of the best"
        else:
            quality = "a guess"
        warn(
            f"The search stopped at its limit of {selection.n_samples:,} fits, and its pick is "
            f"{quality}. Raise max_fits, or give a wider rtol or atol; a best score near 0 needs "
            "atol."
        )
    for caveat in selection.caveats:
        warn(caveat)


def _listed(failures: Counter[str]) -> str:
    shown = failures.most_common(_FAILURES_SHOWN)
    return "".join(f"\nIn {count}, {failure}" for failure, count in shown)
