"""The course of a search: which rule suits its splits, how that is run, and what is claimed."""

import contextlib
import functools
import itertools
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from relpac.arm import Arm
from relpac.assumptions import Normal
from relpac.errors import SampleError
from relpac.protocol import Method
from relpac.questions import NoWorse
from relpac.results.phrases import quoted_name
from relpac.results.records import Selection
from relpac.results.terms import Premise
from relpac.run import Options, Plan, Run, make_plan
from relpac.sklearn import _caveats
from relpac.sklearn._fitting import Fit
from relpac.sklearn._ranges import Ranges
from relpac.sklearn._rules import ClaimsOnEverySplit, CoveredClaims, CoveredRace, EverySplit
from relpac.sklearn._splits import FIRST_STAGE, FixedSplits
from relpac.sklearn._table import FEWEST_EACH, FitCell, FitTable
from relpac.sklearn._want import SearchQuestion

DEFAULT_FITS_EACH = 100
# The check on rows guards a search, at far fewer fits than the default guard would take.
NORMAL = Normal(first_stage=FIRST_STAGE, guard=False)
# A search that ends with no certificate has a caveat, which names the cure.
_CURES = {
    "budget": "For a certificate, raise max_fits.",
    "timeout": "For a certificate, raise max_time.",
    "finished": "",
}

_MOST_EACH = 16  # fits for each worker in a batch
_NO_LIMIT = 2**53


class NoWinnerError(SampleError, ValueError, TypeError):
    """Failed fits left no winner. Callers of scikit-learn catch these two kinds for bad data."""


class SearchOutcome(NamedTuple):
    """The result, and each of its candidates' fits that count, in the order of the splits."""

    selection: Selection
    fits: list[list[Fit]]


class _FailedAtOnce(Exception):
    """A candidate failed on its first split, and the question is to be asked without it."""


class Search:
    """One search of the candidates in `table`. `options` are those that all its runs share."""

    def __init__(
        self,
        table: FitTable,
        question: SearchQuestion,
        options: Options,
        *,
        max_fits: int | None,
        deadline: float,
    ) -> None:
        self._table, self._question, self._options = table, question, options
        self._max_fits, self._deadline = max_fits, deadline
        self._budget = max_fits or DEFAULT_FITS_EACH * len(table.names)

    def run(self) -> SearchOutcome:
        """Return the outcome, with a scope that says which splits its claim is about."""
        table, splits = self._table, self._table.splits
        if isinstance(splits, FixedSplits):
            self._leave_out_unscorable(splits)
        selection, fits = self._answer()
        scope = "over random splits of this data"
        if isinstance(splits, FixedSplits):
            listed = f"the {len(splits):,} splits" if len(splits) > 1 else "the split"
            raced = selection.method == CoveredRace.name
            scope = f"over fresh seeds and {listed}" if raced else f"over {listed}"
        first = table.names.index(selection.best) if selection.chosen else 0
        skipped = table.skipped(first, max(map(len, fits)))
        if skipped:
            scope += " that can be scored"
        caveats = (*selection.caveats, *_caveats.skipped_splits(skipped), *_caveats.left_out(table))
        cure = _CURES.get(selection.status)
        return SearchOutcome(attrs.evolve(selection, caveats=caveats, scope=scope, cure=cure), fits)

    def _answer(self) -> SearchOutcome:
        """Return the outcome among the candidates that can be fitted. No fit is made twice."""
        splits = self._table.splits
        while True:
            with contextlib.suppress(_FailedAtOnce):
                return self._pass_over(splits) if isinstance(splits, FixedSplits) else self._race()

    def _race(self) -> SearchOutcome:
        """Return the outcome of a race, with intervals from the independent samples alone."""
        splits = self._table.splits
        if self._question.want is None:
            plan = self._plan(method=CoveredRace(splits), assume=NORMAL, max_samples=self._budget)
        else:
            plan = self._plan_of_claims(CoveredClaims, self._budget)
        selection, fits = self._drive(plan, math.inf)
        caveats = (*selection.caveats, *_caveats.race(selection, fits, self._table))
        selection = Ranges(selection, fits, splits, self._question).from_samples()
        return SearchOutcome(attrs.evolve(selection, caveats=caveats), fits)

    def _pass_over(self, splits: FixedSplits) -> SearchOutcome:
        """Return the outcome of one pass over `splits` or, for random fits, of raced passes."""
        if self._question.want is None:
            rule = EverySplit(len(splits), self._repeatable)
            plan = self._plan(method=rule, max_samples=self._max_fits)
        else:
            claims = functools.partial(ClaimsOnEverySplit, repeatable=self._repeatable)
            plan = self._plan_of_claims(claims, self._max_fits or _NO_LIMIT)
        selection, fits = self._drive(plan, len(splits))
        ranges = Ranges(selection, fits, splits, self._question)
        if selection.certified:
            selection = ranges.exact()
        elif self._question.want is not None:
            selection = ranges.from_samples()
        if selection.status != "finished":
            premise = Premise("a second fit on a split would give the same score")
            premises = (premise,) * len(selection._limit_premises)
            selection = attrs.evolve(selection, assumption=premise, limit_premises=premises)
            return SearchOutcome(selection, fits)
        needed = splits.span(FIRST_STAGE) * len(self._table.names)
        if needed <= self._budget:
            return self._race()
        return SearchOutcome(attrs.evolve(selection, caveats=_caveats.one_pass(needed)), fits)

    def _plan(self, **options: Any) -> Plan[Selection]:
        """Return the plan of a run of the table's candidates, with these further `options`."""
        arms = dict.fromkeys(self._table.names, Arm())
        return make_plan(arms, attrs.evolve(self._options, **options), sampled=False)

    def _plan_of_claims(self, method: Callable[..., Method], max_fits: int) -> Plan[Selection]:
        """Return the plan of a question other than the best, whose claims `method` takes on."""
        plan = self._plan(assume=NORMAL, max_samples=max_fits)
        return attrs.evolve(plan, method=method(plan.method, self._table.splits))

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
        if time.monotonic() >= self._deadline:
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
        table, n_arms = self._table, len(self._table.names)
        n_splits = min(len(splits), math.ceil((self._max_fits or _NO_LIMIT) / n_arms))
        step = n_splits if math.isinf(self._deadline) else FEWEST_EACH * table.n_workers
        in_reach: list[int] = []
        while len(in_reach) < n_splits and (not in_reach or time.monotonic() < self._deadline):
            in_reach += (batch := range(len(in_reach), min(len(in_reach) + step, n_splits)))
            table.setup.raise_if_asked(table.fit([(0, index) for index in batch]))
        unscorable = list(filter(table.unscorable, in_reach))
        if len(unscorable) < len(in_reach):  # otherwise the splits are not to blame
            splits.leave_out(unscorable)

    def _drive(self, plan: Plan[Selection], n_splits: float) -> SearchOutcome:
        """Return the outcome of `plan`. Raise `NoWinnerError` if every candidate has failed."""
        table = self._table
        try:
            selection = self._run_rule(plan, n_splits)
        except SampleError as error:
            if self._question.want is not None and error.index is not None:
                self._meet_failure(table.names.index(error.arm), error.index)
            raise
        # Fits made ahead are left out, or results would depend on n_jobs.
        fits = table.first(arm.n_samples + arm.n_failures for arm in selection.arms.values())
        if selection.chosen and not fits[best := table.names.index(selection.best)]:
            # It has won with no sample, but still needs a `best_score_`.
            count = FIRST_STAGE if math.isinf(n_splits) else int(n_splits)
            count = min(count, plan.options.max_samples or count)
            fits[best] = table.fit([(best, index) for index in range(count)])
            table.setup.raise_if_asked(fits[best])
        if all(any(fit.failed for fit in own) for own in fits):
            raise _no_winner_error(fits)
        return SearchOutcome(selection, fits)

    def _meet_failure(self, arm: int, index: int) -> None:
        """If the fit that ended a run of claims has failed, raise what follows from that."""
        table = self._table
        (fit,) = table.fit([(arm, index)])
        if not fit.failed:
            return
        table.setup.raise_if_asked([fit])
        if index or isinstance(self._question.want, NoWorse):
            raise NoWinnerError(
                f"This question is about a fixed set of candidates, and "
                f"{quoted_name(table.names[arm])} has no mean score, since it failed on split "
                f"{index}. Leave it out of param_grid, or choose cv and scoring so that it can be "
                f"scored on every split. There, {fit.failure}"
            ) from fit.error
        table.leave_out(arm)
        if not table.names:
            raise _no_winner_error([[each] for each in table.left_out.values()])
        raise _FailedAtOnce

    def _run_rule(self, plan: Plan[Selection], n_splits: float) -> Selection:
        """Run `plan` on at most the first `n_splits` splits, and return its result.

        The run also ends if every candidate fails. This driver gives joblib its fits in batches.
        """
        table, n_workers, started = self._table, self._table.n_workers, False
        most_each = _MOST_EACH if math.isinf(self._deadline) else FEWEST_EACH
        with Run(plan, audited=False) as run:
            ahead = run.read_ahead()
            run.advance()
            while not run.done:
                # The fits that the rule waits for, then for idle workers those it may want soon.
                needed = {task.arm: task for task in run.needed()}
                lacking = sum(task.size for task in needed.values())
                size = min(max(lacking, FEWEST_EACH * n_workers), most_each * n_workers)
                wanted = iter(functools.partial(ahead.next, n_workers), None)
                tasks = list(itertools.islice(wanted, size if n_workers > 1 else 1))
                for task in tasks:
                    ahead.settle(task, task.size)
                cells = [(task.arm, task.start) for task in tasks if task.start < n_splits]
                # The clock is not the run's own, since fits that are at hand take no time.
                if started and time.monotonic() >= self._deadline and not table.has(cells[0]):
                    run.stop("timeout")
                else:
                    ends = {arm: task.start + task.size for arm, task in needed.items()}
                    self._fit_and_advance(run, cells, ends)
                started = True
        return run.result()

    def _fit_and_advance(
        self, run: Run[Selection], cells: list[FitCell], needed_ends: dict[int, int]
    ) -> None:
        """Make the fits of `cells`, record their scores, and let the rule go on.

        The rule is waiting for each arm's splits before its entry in `needed_ends`.
        """
        table = self._table
        for (arm, index), fit in zip(cells, table.fit(cells), strict=True):
            run.record(self._question.cells(arm, index, fit, run.plan.options.metric))
            if index < needed_ends.get(arm, 0):
                table.setup.raise_if_asked([fit])
        try:
            run.advance()
        except SampleError:
            if any(arm.state != "dropped" for arm in run.result().arms.values()):
                raise
        # The error of a fit made ahead counts once the rule comes to it.
        if table.setup.raise_errors:
            arms = enumerate(run.result().arms.values())
            dropped = [(at, arm.n_samples) for at, arm in arms if arm.state == "dropped"]
            table.setup.raise_if_asked(table.fit(dropped))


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
