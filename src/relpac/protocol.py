"""What a method sees, asks for and returns.

A method is a generator. It yields `Draw` or `Peek`, is sent the samples, and returns a `Choice`
(selectors) or an `Answer` (estimators). It always maximises: under ``minimize=True`` it is given
negated samples and bounds. It never calls a sampler, and knows nothing of workers or clocks.
"""

import abc
import bisect
from collections.abc import Callable, Generator, Sequence
from typing import Any, ClassVar, NamedTuple, NoReturn, Protocol

import attrs
import numpy as np

from relpac._support.arrays import Bools, Floats, Ints
from relpac.assumptions import Assumption, Bounded, Moment, Normal, Spread, support
from relpac.confidence import Evidence, evidence_for
from relpac.errors import ArgumentError, RelpacError
from relpac.goal import Goal
from relpac.messages import Message

__all__ = [
    "Answer",
    "Board",
    "Choice",
    "Draw",
    "Estimator",
    "Goal",
    "Peek",
    "Problem",
    "Selector",
    "averages",
]

#: The most samples that the default methods hold at once, which keeps their memory flat.
LARGEST_ROUND = 2**17


class Draw(NamedTuple):
    """Use the next `n` samples of an arm, or of each of several.

    The reply is an array for one arm and a list of arrays for a sequence of arms. `n` may hold a
    count for each arm. A request that passes the budget is cut evenly, and ends the run.
    """

    arms: int | Sequence[int] | Ints
    n: int | Sequence[int] | Ints = 1


class Peek(NamedTuple):
    """Look at the samples that come next, without using them.

    The reply has the form of `Draw`'s, with equally many samples of each arm: one of a scalar
    arm, and of a vectorized arm the rest of its block, up to `limit` and to the budget. Find
    where the rule stops among them, then `Draw` that many (at least one). The outcome must not
    depend on how many were shown.
    """

    arms: int | Sequence[int] | Ints
    limit: int | None = None


Request = Draw | Peek


@attrs.frozen
class Choice:
    """A selector's verdict: the position of an arm, and whether the goal is proved for it."""

    arm: int = attrs.field(converter=int)
    certified: bool = attrs.field(converter=bool)


@attrs.frozen
class Answer:
    """An estimator's verdict: a value, and whether the goal is proved for it."""

    value: float = attrs.field(converter=float)
    certified: bool = attrs.field(converter=bool)


class Verdict(Protocol):
    """Whatever a method returns."""

    @property
    def certified(self) -> bool: ...


@attrs.frozen(kw_only=True)
class Problem:
    """What is known before any sample is drawn.

    Attributes
    ----------
    goal
        The tolerance and the confidence.
    max_samples
        The budget for all arms together, or None.
    assumptions
        One assumption for each arm, about the samples as the method sees them.
    paired
        Sample t of every arm shares its randomness, so arms are not independent.
    population
        The number of deterministic instances, drawn without replacement; otherwise None.
    negated
        The user minimises, so the samples arrive with their sign changed.
    may_drop
        A failed sample removes its arm (``on_error="drop"``).
    """

    goal: Goal
    assumptions: tuple[Assumption | None, ...]
    max_samples: int | None = None
    paired: bool = False
    population: int | None = None
    negated: bool = False
    may_drop: bool = False

    @property
    def n_arms(self) -> int:
        """The number of arms."""
        return len(self.assumptions)

    @property
    def bounded(self) -> bool:
        """Whether every arm has bounds."""
        return all(isinstance(assumption, Bounded) for assumption in self.assumptions)

    def bounds(self) -> tuple[Floats, Floats]:
        """The arms' lower bounds and upper bounds; infinite where there are none."""
        low, high = np.array([support(each) for each in self.assumptions]).T
        return low, high


@attrs.define(eq=False)
class Board:
    """The state of a run, shared between the method and whatever drives it.

    The run keeps these up to date, over the samples used so far:

    counts, means, variances
        One entry for each arm. Variances divide by the count; all are 0 before any sample.
    dropped
        Arms removed after a failure. Their part of a reply comes up short.
    remaining
        Samples left in the budget; infinite without one.
    rng
        The method's own randomness, fixed by the seed.

    The method may set these, for results and for reading ahead:

    open
        Arms still in contention. Spare workers sample them.
    leader
        The arm to report if the run is cut short; by default the open arm of highest mean. A rival
        that the result proves better is reported in its place.
    details
        Figures of the method's own, in plain JSON types.
    gap
        ``gap(arm)`` freezes the evidence and returns a function that computes the result's `gap`
        from it. By default the gap comes from the arms' intervals.
    interval
        An estimator's own confidence interval.
    """

    counts: Ints
    means: Floats
    variances: Floats
    dropped: Bools
    remaining: float
    rng: np.random.Generator
    open: Bools
    leader: int | None = None
    details: dict[str, Any] = attrs.Factory(dict)
    gap: Callable[[int], Callable[[], float]] | None = None
    interval: tuple[float, float] | None = None
    #: For a question other than the single best, gives the answer as it stands.
    _report: Callable[..., Any] | None = None
    #: Forecasts how many more samples each arm will need, for reading ahead.
    _needs: Callable[[], Floats] | None = None
    #: No arm is read ahead past this count, for a method that must waste none of its budget.
    _reach: int | None = None
    #: The run's evidence on each arm, for a method that places its bets there.
    _evidence: Sequence[Any] = ()


class Method(abc.ABC):
    """What selectors and estimators share. The class attributes default to the safe choice."""

    __slots__ = ()

    #: The name that results and messages give to the method.
    name: ClassVar[str]
    _verdict: ClassVar[type[Verdict]]
    #: False for a method with no guarantee, which then never reports `certified`.
    certifies: ClassVar[bool] = True
    #: False for a method that can run with no stated assumption.
    needs_assumption: ClassVar[bool] = True
    #: Valid when arms share their randomness.
    supports_pairing: ClassVar[bool] = False
    #: Valid on deterministic instances, which are drawn without replacement.
    supports_population: ClassVar[bool] = False
    #: Valid under ``on_error="drop"``, when a failure may remove an arm.
    supports_dropping: ClassVar[bool] = False
    #: True for a method that leaves the leader of an unfinished run to the best guess.
    _leaves_the_guess: ClassVar[bool] = False
    #: False if even the arm that it ends on gives way to a rival that the result proves better.
    _keeps_its_choice: ClassVar[bool] = True

    def check(self, problem: Problem) -> None:  # noqa: B027
        """Call `refuse` if the method cannot honour `problem`. Runs before any sample."""

    def has_horizon(self, problem: Problem) -> bool:
        """Whether the method ends by itself even with no tolerance and tied arms."""
        return False

    def refuse(self, reason: str, instead: str | None = "betting") -> NoReturn:
        """Raise "Method 'name' <reason>.", and name a method that would work."""
        advice = f" Method {instead!r} can do this." if instead else ""
        raise ArgumentError(f"Method {self.name!r} " + reason + f".{advice}")

    def require_bounds(self, problem: Problem) -> None:
        """Refuse unless every arm has bounds."""
        if not problem.bounded:
            self.refuse(
                Message("needs `bounds=(low, high)` on every candidate, and no other assumption")
            )

    @abc.abstractmethod
    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Verdict]: ...

    def _start(self, problem: Problem, board: Board) -> Generator[Request, Any, Verdict]:
        """`run`, held to the protocol."""
        if not isinstance(steps := self.run(problem, board), Generator):
            raise self._broken("has no yield in its run, which must yield Draw or Peek")
        if not isinstance(verdict := (yield from steps), self._verdict):
            article = "an" if self._verdict is Answer else "a"
            raise self._broken(
                f"returned {verdict!r}; it must return {article} {self._verdict.__name__}"
            )
        return verdict

    def _evidence(self, problem: Problem, own_orders: Sequence[Ints]) -> list[Evidence]:
        """What takes in each arm's samples, and gives the result its means and intervals."""
        return [evidence_for(each, problem.population) for each in problem.assumptions]

    def _exact(self, board: Board) -> Verdict:
        """The verdict once the open arms have met every deterministic instance."""
        raise self._broken("asked for more samples than there are instances")

    def _broken(self, complaint: str) -> RelpacError:
        return RelpacError(f"Method {self.name!r} {complaint}.")


class Chooser(Method):
    """A method that picks among arms, whatever the question. The others estimate one mean."""

    __slots__ = ()


class Selector(Chooser):
    """A rule that picks an arm."""

    __slots__ = ()
    _verdict = Choice

    @abc.abstractmethod
    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        """Ask for samples until an arm can be chosen. There are at least two arms."""

    def _start(self, problem: Problem, board: Board) -> Generator[Request, Any, Verdict]:
        if problem.n_arms == 1:
            return Choice(0, certified=True)
        return (yield from super()._start(problem, board))

    def _exact(self, board: Board) -> Verdict:
        return Choice(np.where(board.open, board.means, -np.inf).argmax(), certified=True)


class Estimator(Method):
    """A rule that estimates the mean of arm 0."""

    __slots__ = ()
    _verdict = Answer

    @abc.abstractmethod
    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Answer]:
        """Ask for samples until the mean is known well enough."""

    def _exact(self, board: Board) -> Verdict:
        mean = float(board.means[0])
        board.interval = mean, mean
        return Answer(mean, certified=True)


def averages(
    arms: Sequence[int] | Ints, n: int, transform: Callable[[Floats], Floats] | None = None
) -> Generator[Request, Any, Floats]:
    """Average `n` fresh samples of each arm in bounded memory: ``yield from averages(arms, n)``.

    `transform` is first applied to each piece, an array with a row for each arm.
    """
    largest = max(1, 2**20 // len(arms))
    totals, used = np.zeros(len(arms)), 0
    while used < n:
        # Growing pieces let progress, callbacks and a timeout see a long stage advance.
        size = min(n - used, largest, max(16, used // 4))
        piece = np.array((yield Draw(arms, size)))
        totals += (transform(piece) if transform else piece).sum(axis=1)
        used += size
    return totals / n


def cut_evenly(counts: Sequence[int] | Ints, total: float) -> Ints:
    """The first `total` samples of a request, when its arms take turns."""
    wanted = np.asarray(counts, dtype=np.int64)
    if wanted.sum() <= total:
        return wanted
    rounds = bisect.bisect_right(
        range(int(wanted.max())), total, key=lambda each: int(np.minimum(wanted, each).sum())
    )
    granted = np.minimum(wanted, rounds - 1)
    granted[np.flatnonzero(wanted > granted)[: int(total - granted.sum())]] += 1
    return granted


def first_stages(problem: Problem) -> Ints:
    """How many samples each arm starts with."""
    return np.array([first_stage_of(each) for each in problem.assumptions])


def first_stage_of(assumption: Assumption | None) -> int:
    match assumption:
        case Normal(first_stage):
            return first_stage
        case Moment():  # enough to expose a bound that is wildly wrong; a true one needs more
            return 5
        case Spread(cv):  # enough to find the scale of the samples, from which bets are sized
            return min(3 + int(cv**2 / 2), LARGEST_ROUND)
    return 1


def next_batch(count: int | Ints) -> Any:
    """A batch that overshoots a stopping point by little, and keeps checks few: 4% more."""
    return np.minimum(np.maximum(1, count // 25), LARGEST_ROUND)
