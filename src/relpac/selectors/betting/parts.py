"""The default method for a gate of several parts: rows for the slices that have an open part.

The run has a column for each candidate in each slice, slice by slice. A column's samples are
(stream, row), with a stream for each metric, or two for a ratio.
"""

import math
import sys
from collections.abc import Generator, Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import attrs
import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.assets import Assets, signed
from relpac.confidence import Evidence, evidence_for
from relpac.proofs.claims import Arms, Claim, Question
from relpac.proofs.claims_rule import ClaimsVerdict
from relpac.proofs.parts import PartHolds, PartTrails, is_proved, verdict_of
from relpac.proofs.rows import by_figure
from relpac.protocol import LARGEST_ROUND, Board, Chooser, Draw, Problem, Request
from relpac.selectors.betting.claims import Claims, ClaimsRace
from relpac.selectors.betting.rounds import affordable

# A round costs time for every slice, so it takes up to this share of those that are open.
_SUSPECTS_AT_ONCE = 1 / 16


class Standing(NamedTuple):
    """A part as it stands, with the samples of the new candidate and of its baseline.

    They are in the user's sign, and on the methods' scale.
    """

    verdict: Literal["pass", "fail", "open"]
    columns: tuple[Floats, Floats]


class PartsReport(NamedTuple):
    """A gate as it stands: the new candidate's columns if it looks to pass, and each part."""

    chosen: Arms
    parts: list[Standing]
    claims: Sequence[tuple[Claim, bool]] = ()


@attrs.frozen
class Parts(Chooser):
    """Holds the first of `pair` against the second. With `lengths`, on so many recorded samples.

    `metrics` has the problem of a plain gate on each metric, and `populations` each slice's number
    of deterministic instances. The run's own problem says what is assumed of the first metric.
    """

    name: ClassVar[str] = "betting"
    _verdict = ClaimsVerdict
    supports_pairing: ClassVar[bool] = True
    supports_population: ClassVar[bool] = True

    pair: Arms
    metrics: Sequence[Problem]
    populations: Sequence[int | None]
    lengths: tuple[int, ...] | None = None

    def problems(self, problem: Problem) -> list[list[Problem]]:
        """Return, for each slice and each metric, the problem of a gate of that part alone."""
        (raced, *others), found = self.metrics, []
        for at, population in enumerate(self.populations):
            own = problem.assumptions[at * raced.n_arms : (at + 1) * raced.n_arms]
            metrics = attrs.evolve(raced, assumptions=own), *others
            found.append([attrs.evolve(each, population=population) for each in metrics])
        return found

    def _evidence(self, problem: Problem, own_orders: Sequence[Ints]) -> list[Evidence]:
        raced = (own[0] for own in self.problems(problem))
        return [evidence_for(each, one.population) for one in raced for each in one.assumptions]

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, ClaimsVerdict]:
        race = _GateRace(self, self.problems(problem), board)
        board._report = race.report
        yield from race.run() if self.lengths is None else race.read(np.array(self.lengths))
        parts = [part for parts in race.slices for part in parts]
        return verdict_of([part.holds.rule for part in parts], [part.trails.rule for part in parts])


class _Part:
    """One metric in one slice, with a race for each of its two claims."""

    def __init__(self, method: Parts, problem: Problem, board: Board) -> None:
        n_parts, self._problem = len(method.metrics) * len(method.populations), problem
        holds, trails = PartHolds(method.pair), PartTrails(method.pair, n_parts=n_parts)
        self._pair, self._holds, self._trails = method.pair, holds.claim, trails.claim

        def race_for(question: Question) -> ClaimsRace:
            rule = Claims(question, (), method.lengths).rule_for(problem)
            return ClaimsRace(problem, attrs.evolve(board, remaining=math.inf), rule)

        self.holds, self.trails = race_for(holds), race_for(trails)
        self.verdict: Literal["pass", "fail", "open"] = "open"
        #: Whether it looks worse than midway between what must pass and what must fail.
        self.is_suspect = False

    def add(self, arm: int, samples: Floats) -> None:
        self.holds.add(arm, samples)
        if self.verdict == "open":
            self.trails.add(arm, samples)

    def settle(self, *, final: bool) -> None:
        """Test the claims that are due. A part is open until one of them is proved."""
        if self.verdict != "open" or not all(map(len, self.holds.rule.columns(self._holds))):
            return
        self.holds.settle(final=final)
        self.is_suspect = self.holds.chosen != self._pair[:1]
        if is_proved(self.holds.rule):
            self.verdict, self.is_suspect = "pass", False
        elif self.is_suspect:
            self.trails.settle(final=final)
            self.verdict = "fail" if is_proved(self.trails.rule) else "open"

    def due(self) -> int:
        """Return the rows at which one of its claims is next tested."""
        due = self.holds.due(self._holds)
        return min(due, self.trails.due(self._trails)) if self.is_suspect else due

    def promise(self) -> float:
        """Return the margin of its Trails in standard errors, which ranks the suspects."""
        rule = self.trails.rule
        (own, other), (law, _) = rule.rows(self._trails), rule.laws(self._trails)
        if isinstance(law, Assets):
            values = law.value(own), law.value(other)
            noise = math.hypot(law.deviation(own), law.deviation(other))
        else:
            values, noise = (float(own.mean()), float(other.mean())), float((own - other).std())
        errors = rule.margin(self._trails, *values) * math.sqrt(len(own)) / (noise or 1e-150)
        return float(np.nan_to_num(errors))

    def standing(self) -> Standing:
        rows, sign = self.holds.rule.streams[0], -1 if self._problem.negated else 1
        return Standing(self.verdict, (rows.of(self._pair[0], sign), rows.of(self._pair[1], sign)))


class _GateRace:
    """Draws rows for the suspects among the open slices, or else for those with the fewest rows.

    The order has no bearing on what a PASS costs. It brings a FAIL sooner.
    """

    def __init__(self, method: Parts, problems: list[list[Problem]], board: Board) -> None:
        self.slices = [[_Part(method, each, board) for each in own] for own in problems]
        self._board, self._pair, self._metrics = board, method.pair, method.metrics
        self._n_arms, n_slices = method.metrics[0].n_arms, len(self.slices)
        #: For each slice, the columns of the new candidate and of its baseline.
        self._columns = np.add.outer(self._n_arms * np.arange(n_slices), method.pair)
        self._sizes = np.array([size or sys.maxsize for size in method.populations])
        self._is_open, self._failed = np.ones(n_slices, bool), False
        #: For each slice, the rows of its next test, and the promise of its best suspect.
        self._due, self._promise = np.zeros(n_slices, np.int64), np.full(n_slices, -np.inf)
        board.open = np.zeros_like(board.open)
        self._settle(range(n_slices))

    def run(self) -> Generator[Request, Any, None]:
        """Sample until a part fails, or all pass, or no rows are left to prove either with."""
        while not self._failed:
            counts = self._board.counts[self._columns]
            if not (waiting := np.flatnonzero(self._is_open & (counts.min(1) < self._sizes))).size:
                return
            slices = self._next_of(waiting, counts.min(1))
            targets = np.minimum(np.maximum(self._due, counts.min(1) + 1), self._sizes)
            lacking = np.maximum(targets[slices, None] - counts[slices], 0).ravel()
            most = max(1, LARGEST_ROUND // lacking.size)
            yield from self._draw(self._columns[slices].ravel(), np.minimum(lacking, most))
            self._settle(slices.tolist() if self._board.remaining else waiting.tolist())

    def read(self, lengths: Ints) -> Generator[Request, Any, None]:
        """Take in all the recorded samples, and test each part once."""
        yield from self._draw(np.arange(lengths.size), lengths)
        self._settle(range(len(self.slices)), final=True)

    def report(self, best_of: object = None) -> PartsReport:
        parts = [part for parts in self.slices for part in parts]
        looks_to_pass = self._board.counts.any() and not any(part.is_suspect for part in parts)
        chosen = tuple(self._columns[:, 0].tolist()) if looks_to_pass else ()
        return PartsReport(chosen, [part.standing() for part in parts])

    def _next_of(self, waiting: Ints, rows: Ints) -> Ints:
        """Return which of the `waiting` slices get the next round."""
        if (suspects := waiting[self._promise[waiting] > -np.inf]).size:
            order = np.argsort(-self._promise[suspects], kind="stable")
            return np.sort(suspects[order[: math.ceil(_SUSPECTS_AT_ONCE * waiting.size)]])
        return waiting.compress(rows[waiting] <= 2 * rows[waiting].min())

    def _draw(self, columns: Ints, counts: Ints) -> Generator[Request, Any, None]:
        batches = yield Draw(columns, affordable(counts, self._board))
        for column, batch in zip(columns.tolist(), batches, strict=True):
            at, arm = divmod(column, self._n_arms)
            if arm not in self._pair:
                continue
            raced, *others = by_figure([each.assumptions[arm] for each in self._metrics], batch)
            # The raced metric comes in the method's sign, and the others as they were measured.
            signs = (-1 if each.negated else 1 for each in self._metrics[1:])
            metrics = raced, *map(signed, others, signs)
            for part, rows in zip(self.slices[at], metrics, strict=True):
                part.add(arm, rows.T)

    def _settle(self, slices: Sequence[int], *, final: bool = False) -> None:
        for at in slices:
            for part in self.slices[at]:
                part.settle(final=final or not self._board.remaining)
                self._failed |= part.verdict == "fail"
            parts = [part for part in self.slices[at] if part.verdict == "open"]
            self._is_open[at] = self._board.open[self._columns[at]] = bool(parts)
            self._due[at] = min((part.due() for part in parts), default=0)
            promises = (part.promise() for part in parts if part.is_suspect)
            self._promise[at] = max(promises, default=-np.inf)
