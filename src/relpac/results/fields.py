"""What a result holds. `records` adds how it is shown."""

import itertools
import math
from collections.abc import Hashable, Mapping
from typing import Any, Literal

import attrs

from relpac._support.pickles import GainsFields
from relpac.assumptions import Assumption, stated
from relpac.errors import ArgumentError, warn
from relpac.goal import Goal
from relpac.names import Params, printable, short_name, to_json
from relpac.proofs.differences import (
    Differences,
    MeanLimits,
    MetricDifferences,
    UnpairedDifferences,
)
from relpac.questions import Asked
from relpac.results import earlier
from relpac.results.lazy import Lazy, known
from relpac.results.terms import Premise, Quantity, Scope, as_premise, as_scope
from relpac.statistics import Named

Status = Literal["certified", "finished", "budget", "timeout", "stopped", "running"]
State = Literal["best", "chosen", "open", "closed", "dropped"]
#: What the claims about one candidate have come to. Its `reason` gives the same in words.
Ruling = Literal["unsettled", "fails a limit", "settled"]


def finite(number: float | None) -> float | None:
    """Return `number`, or None for NaN and infinity, which JSON cannot hold."""
    return number if number is not None and math.isfinite(number) else None


def _nan_as_none(number: float | None) -> float | None:
    return None if number is None or math.isnan(number) else number


def _arguments(state: dict[str, Any]) -> dict[str, Any]:
    """Return a pickled record's fields under the names that its constructor takes."""
    return {name.lstrip("_"): value for name, value in state.items()}


@attrs.frozen(kw_only=True, getstate_setstate=False)
class ArmSummary:
    """One candidate's samples, in the user's sign and units.

    Attributes
    ----------
    n_samples
        The samples of this candidate that the run used.
    mean, std
        Their mean and standard deviation, or NaN with too few samples. `std` divides by n - 1.
        Under the method "guided" they are predictions for all the instances.
    value
        Their value of the run's `statistic`, which by default is their mean.
    interval
        An interval ``(low, high)`` for the true value. Those of all candidates hold at once at the
        run's confidence, as a statement of their own. They often overlap in a certified result;
        to compare two candidates, use `Selection.difference`.
    state
        "best" (the result's `best`, certified or not), "open" (still in contention), "closed"
        (needs no more samples, which does not prove it worse) or "dropped" (failed under
        ``on_error="drop"``). Under any other question than the single best, each candidate of
        the answer is "chosen".
    reason
        Under such a question, why the candidate is in or out, or what is not settled, in words.
    n_failures
        Failed samples that the method met.
    metrics
        If samples are mappings, each metric's mean over the samples in which it is finite.
    """

    n_samples: int
    mean: float = attrs.field(eq=_nan_as_none)
    std: float = attrs.field(eq=_nan_as_none)
    #: None for the mean.
    _value: float | None = attrs.field(default=None, eq=_nan_as_none)
    _interval: Lazy[tuple[float, float]]
    state: State
    n_failures: int = 0
    metrics: Mapping[str, float] = attrs.field(factory=dict, hash=False)
    reason: str = ""
    #: The value of the figure under each limit, if any limit has a statistic; and its interval.
    _limit_values: tuple[float, ...] = attrs.field(default=(), eq=False)
    _limit_intervals: Lazy[tuple[tuple[float, float], ...]] = attrs.Factory(lambda: known(()))
    #: None if the method has made no claim about it, as under the single best.
    _ruling: Ruling | None = None
    #: Each metric's number of finite values, and their standard deviation. No journal keeps them.
    _metric_spreads: Mapping[str, tuple[int, float]] = attrs.field(factory=dict, eq=False)

    def __getstate__(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    def __setstate__(self: Any, state: dict[str, Any]) -> None:
        fields = _arguments(state)
        self.__init__(**(fields if "ruling" in fields else earlier.arm_fields(fields)))

    @property
    def value(self) -> float:
        """The samples' value of the run's statistic."""
        return self.mean if self._value is None else self._value

    @property
    def interval(self) -> tuple[float, float]:
        """An interval for the true value, which holds together with all the others'."""
        return self._interval()

    @property
    def _unsettled(self) -> bool:
        """Whether more samples of this candidate could still change the answer."""
        return self._ruling == "unsettled" if self._ruling else self.state == "open"

    def __repr__(self) -> str:
        fields: tuple[str, ...] = ("n_samples", "mean", "std", "interval", "state", "n_failures")
        if self._value is not None:
            fields = ("value", *fields)
        return f"ArmSummary({', '.join(f'{name}={getattr(self, name)!r}' for name in fields)})"

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON types; None stands for NaN and for an infinite end."""
        return {
            "n_samples": self.n_samples,
            "mean": finite(self.mean),
            "std": finite(self.std),
            "value": finite(self.value),
            "interval": [finite(end) for end in self.interval],
            "state": self.state,
            "n_failures": self.n_failures,
            "metrics": dict(self.metrics),
            "reason": self.reason,
            "limit_values": list(map(finite, self._limit_values)),
            "limit_intervals": [list(map(finite, ends)) for ends in self._limit_intervals()],
        }


@attrs.frozen(kw_only=True, repr=False)
class GatePart:
    """One metric in one slice of a `NoWorse` gate, in the user's sign and units.

    Attributes
    ----------
    metric, slice
        The metric's name and the slice's label. Either is None if the gate has none.
    verdict
        "pass" (within its tolerance, or better), "fail" (worse by more than half of it) or
        "open". All the fails hold together at the run's confidence, and so do all the passes of a
        gate that passed. In any other gate, each pass holds at that confidence by itself.
    n_samples
        The samples of both candidates in this slice.
    baseline, value
        The figure of the baseline's samples and that of the new candidate's, or NaN without any.
    change
        `value` less `baseline`.
    interval
        An interval ``(low, high)`` for the true change. It holds at the run's confidence as a
        statement of its own, and can be wider than the tolerance.
    """

    metric: str | None
    slice: Hashable
    verdict: Literal["pass", "fail", "open"]
    n_samples: int
    baseline: float = attrs.field(eq=_nan_as_none)
    value: float = attrs.field(eq=_nan_as_none)
    _interval: Lazy[tuple[float, float]]

    @property
    def change(self) -> float:
        """`value` less `baseline`."""
        return self.value - self.baseline

    @property
    def interval(self) -> tuple[float, float]:
        """An interval for the true change."""
        return self._interval()

    def __repr__(self) -> str:
        fields = ("metric", "slice", "verdict", "change")
        return f"GatePart({', '.join(f'{name}={getattr(self, name)!r}' for name in fields)})"

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON types; None stands for NaN and for an infinite end."""
        return {
            "metric": self.metric,
            "slice": to_json(self.slice),
            "verdict": self.verdict,
            "n_samples": self.n_samples,
            "baseline": finite(self.baseline),
            "value": finite(self.value),
            "change": finite(self.change),
            "interval": list(map(finite, self.interval)),
        }


@attrs.frozen(kw_only=True, getstate_setstate=False)
class Checkpoint(GainsFields):
    """A moment of a run, as kept in a result's `history`.

    Attributes
    ----------
    n_samples
        The samples used until then, of all candidates together.
    best
        The name of the leader at the time, or None if there was none.
    gap
        The result's `gap` at the time.
    counts, means
        Each candidate's number of samples and their mean, in the order of the result's `arms`.
        The mean is None for a candidate with no sample.
    values
        Their values of the run's `statistic` likewise, which by default are the means.
    """

    n_samples: int
    best: Hashable
    gap: float
    counts: tuple[int, ...]
    means: tuple[float | None, ...]
    values: tuple[float | None, ...] = attrs.Factory(lambda self: self.means, takes_self=True)

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON types; None stands for an infinite gap and for an unsampled arm's mean."""
        return {
            "n_samples": self.n_samples,
            "best": to_json(self.best),
            "gap": finite(self.gap),
            "counts": list(self.counts),
            "means": list(self.means),
            "values": list(self.values),
        }


@attrs.frozen(kw_only=True, repr=False, getstate_setstate=False)
class ResultFields:
    """What a selection and an estimate share. `Selection` explains the public fields."""

    status: Status
    n_samples: int
    n_drawn: int
    n_failures: int
    failure: str | None
    arms: Mapping[Hashable, ArmSummary]
    method: str
    seed: int
    rtol: float
    atol: float
    confidence: float
    _assumption: Premise = attrs.field(converter=as_premise)
    details: Mapping[str, Any]
    history: tuple[Checkpoint, ...]
    _gap: Lazy[float]
    caveats: tuple[str, ...] = ()
    n_retries: int = 0
    metric: str | None = None
    #: The figure that was raced or estimated, or None for the plain mean.
    _statistic: Named | None = None
    _scope: Scope = attrs.field(default="", converter=as_scope)  # type: ignore[assignment]
    #: What the samples measure, if a front end knows.
    _quantity: Quantity = attrs.Factory(Quantity)
    #: The samples came from a table, so the seed means nothing.
    _recorded: bool = False
    #: What would bring a certificate, where the caller's arguments are not those of `select`.
    _cure: str | None = attrs.field(default=None, eq=False)

    def __getstate__(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    def __setstate__(self: Any, state: dict[str, Any]) -> None:
        fields = _arguments(state)
        self.__init__(**(fields if "quantity" in fields else earlier.result_fields(fields)))

    @property
    def assumption(self) -> str:
        """What the run assumed about the samples, in words."""
        return str(self._assumption)

    @property
    def certified(self) -> bool:
        """Whether the guarantee holds under the stated assumption."""
        return self.status == "certified"

    @property
    def gap(self) -> float:
        """How far from the truth the answer can be, at the run's confidence; inf if unknown."""
        return self._gap()

    @property
    def _goal(self) -> Goal:
        return Goal(rtol=self.rtol, atol=self.atol, confidence=self.confidence)

    @property
    def _guided(self) -> bool:
        """Whether instances were drawn with unequal chances, so that the means are predictions."""
        return self.method == "guided"

    @property
    def _exact(self) -> bool:
        return self._goal.exact

    @property
    def _needs_a_tolerance(self) -> bool:
        """Whether a tie would keep the run from ever ending."""
        return False

    def _shared_fields(self) -> dict[str, Any]:
        """Return the part of `to_dict` that a selection and an estimate have in common."""
        return {
            "certified": self.certified,
            "status": self.status,
            "gap": finite(self.gap),
            "n_samples": self.n_samples,
            "n_drawn": self.n_drawn,
            "n_failures": self.n_failures,
            "n_retries": self.n_retries,
            "failure": self.failure,
            "caveats": list(map(str, self.caveats)),
            "method": self.method,
            "metric": self.metric,
            "statistic": self._statistic and self._statistic.to_dict(),
            "seed": self.seed,
            "rtol": self.rtol,
            "atol": self.atol,
            "confidence": self.confidence,
            "assumption": self.assumption,
            "details": dict(self.details),
            "arms": [{"name": to_json(name), **arm.to_dict()} for name, arm in self.arms.items()],
            "history": [checkpoint.to_dict() for checkpoint in self.history],
        }

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


@attrs.frozen(kw_only=True, repr=False, getstate_setstate=False)
class SelectionFields(ResultFields):
    """What a `Selection` holds."""

    best: Hashable
    minimize: bool
    parts: tuple[GatePart, ...] = ()
    _asked: Asked | None = None
    _chosen: tuple[Hashable, ...] = ()
    #: What was assumed under each of the question's limits.
    _limit_premises: tuple[Premise, ...] = ()
    #: None in what earlier releases stored, which have only the arms' own intervals.
    _differences: Differences | None = attrs.field(default=None, eq=False)
    #: None if the samples are plain numbers, or were not kept.
    _metric_differences: MetricDifferences | None = attrs.field(default=None, eq=False)
    #: The metric that the caller named, which a question with only limits need not race.
    _named_metric: str | None = attrs.field(default=None, eq=False)

    @property
    def chosen(self) -> tuple[Hashable, ...]:
        """The names that answer the question, or that seem to if the result is not certified."""
        if self._asked is not None:
            return self._chosen
        return (
            (self.best,) if self.best in self.arms and self.arms[self.best].state == "best" else ()
        )

    @property
    def _needs_a_tolerance(self) -> bool:
        return self._exact and (self._asked is None or self._asked.compares)

    def difference(
        self,
        a: Any,
        b: Any,
        *,
        metric: str | None = None,
        bounds: tuple[float, float] | None = None,
        assume: Assumption | None = None,
    ) -> tuple[float, float]:
        """An interval for the mean, or the run's other statistic, of `a` less that of `b`.

        It misses with a chance of at most ``1 - confidence``, whenever the run stopped. That risk
        is apart from the certificate's, and is for one pair and one metric that you named before
        you saw the result. If `a` is whichever of K candidates won, it is up to K - 1 times that.

        The interval can be wider than the tolerance, as a run draws only what its certificate
        needs. In a paired run it uses the pairing, and is often far narrower than the two
        candidates' own intervals.

        Parameters
        ----------
        a, b
            The names of two candidates, as they were given or as the result shows them in its
            text, its frame or its JSON. A plain dict finds the name that `grid` made.
        metric
            Any metric that the samples have. By default it is the one that was raced. The interval
            of any other, or of one with its own assumption, is for the means.
        bounds, assume
            The assumption about `metric`. It is needed unless the run already had one about that
            metric, and must not be chosen by looking at the samples.

        Returns
        -------
        tuple of float
            The ends ``(low, high)``, in the units and the sign of the samples, also under
            ``minimize=True``. An end that the samples do not bound is infinite.

        Raises
        ------
        KeyError
            If no candidate has one of the names.
        ArgumentError
            If some samples lack the `metric`, or break its assumption, or it has none.
        """
        a, b, assumption = self._known_name(a), self._known_name(b), stated(bounds, assume)
        if metric is None:
            if assumption is not None:
                raise ArgumentError(
                    "bounds and assume describe the metric that metric= names. Name one, or "
                    "leave them out for the raced score under the run's own assumption."
                )
            self._warn_of_another_metric("This difference is")
        if metric is not None and (metric != self.metric or assumption is not None):
            low, high = self._kept_metrics().interval(a, b, metric, assumption)
        elif a == b:
            low = high = 0.0
        else:
            low, high = self._comparing(a, b).interval(a, b, every_pair=False)
        return float(low) + 0.0, float(high) + 0.0

    def _kept_metrics(self) -> MetricDifferences:
        if self._metric_differences is not None:
            return self._metric_differences
        if self._guided:
            raise ArgumentError(
                "The method 'guided' draws instances with unequal chances, and bounds only the "
                "metric that it races. Leave metric= out, or race with the default method."
            )
        has_metrics = any(arm.metrics for arm in self.arms.values())
        if has_metrics and self._statistic is not None and self._statistic.kind == "mean":
            raise ArgumentError(
                "This run drew its instances by weight, so its samples bound no plain mean. Leave "
                "metric= out, or race that metric."
            )
        if self.parts:
            raise ArgumentError(
                "A gate with slices samples them unevenly, so it bounds a metric only within each. "
                "Read the intervals of its parts."
            )
        if has_metrics:
            raise ArgumentError(
                "This result has only the means of its other metrics, and not their samples. "
                "Leave metric= out. If the result is from a journal, repeat the call on it."
            )
        raise ArgumentError(
            "This result's samples have no metrics. Leave metric= out, or let the samplers "
            "return mappings."
        )

    def _warn_of_another_metric(self, subject: str) -> None:
        """Warn if figures that carry no name are not of the metric that the caller named."""
        if self._named_metric not in (None, self.metric):
            raced = self.metric or (self._statistic and self._statistic.name)
            warn(
                f"{subject} of {raced!r}, and not of {self._named_metric!r}, since a "
                "question with only limits races the first limit's metric. To bound it, "
                f"give difference metric={self._named_metric!r} and an assumption about it."
            )

    def _known_name(self, name: Any) -> Hashable:
        """Return the key in `arms` for a name that the user gave."""
        key = Params(name) if isinstance(name, dict) else name
        if isinstance(key, Hashable) and key in self.arms:
            return key
        found = [
            each
            for each in self.arms
            if isinstance(name, str | list | dict)
            and name in (str(each), printable(each), short_name(each), to_json(each))
        ]
        if len(found) == 1:
            return found[0]
        some = ", ".join(map(repr, itertools.islice(found or self.arms, 5)))
        more = ", ..." if len(found or self.arms) > 5 else ""
        if found:
            raise KeyError(f"Several candidates are shown as {name!r}. Give one of: {some}{more}")
        raise KeyError(f"No candidate is named {name!r}. Give two of: {some}{more}")

    def _comparing(self, *names: Hashable) -> Differences:
        """Return what bounds the differences among at least the candidates with these `names`."""
        if self._differences is not None:
            return self._differences
        own = {name: self.arms[name].interval for name in names}
        return UnpairedDifferences({name: MeanLimits(ends, ends) for name, ends in own.items()})

    def ranking(self) -> list[Hashable]:
        """The names: the chosen first, then the others from the best sample value to the worst."""
        places = {name: at for at, name in enumerate(self.chosen)}

        def place(name: Hashable) -> tuple[int, bool, float]:
            arm = self.arms[name]
            loss = arm.value if self.minimize else -arm.value
            return (
                places.get(name, len(places)),
                arm.state == "dropped",
                math.inf if math.isnan(loss) else loss,
            )

        return sorted(self.arms, key=place)


@attrs.frozen(kw_only=True, repr=False, getstate_setstate=False)
class EstimateFields(ResultFields):
    """What an `Estimate` holds."""

    value: float | None
    _interval: Lazy[tuple[float, float]]

    @property
    def interval(self) -> tuple[float, float]:
        """A confidence interval for the mean, or for the run's other statistic."""
        return self._interval()
