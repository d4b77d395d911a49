"""What a run returns."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import Any, Literal

import attrs

from relpac import _render
from relpac._lazy import Lazy
from relpac.names import to_json

Status = Literal["certified", "finished", "budget", "timeout", "stopped", "running"]
State = Literal["best", "open", "closed", "dropped"]


def _finite(number: float | None) -> float | None:
    return number if number is not None and math.isfinite(number) else None


def _nan_as_none(number: float) -> float | None:
    return None if math.isnan(number) else number


@attrs.frozen(kw_only=True)
class ArmSummary:
    """One arm's samples, in the user's sign and units.

    Attributes
    ----------
    mean, std
        NaN with too few samples. `std` divides by n - 1.
    interval
        Holds for all arms at once at the run's confidence, as a statement of its own.
    state
        "best" (the result's `best`), "open" (still in contention), "closed" (needs no more
        samples) or "dropped" (failed under ``on_error="drop"``).
    n_failures
        Failed samples that the method met.
    """

    n_samples: int
    mean: float = attrs.field(eq=_nan_as_none)
    std: float = attrs.field(eq=_nan_as_none)
    _interval: Lazy[tuple[float, float]]
    state: State
    n_failures: int = 0

    @property
    def interval(self) -> tuple[float, float]:
        return self._interval()

    def __repr__(self) -> str:
        fields = ("n_samples", "mean", "std", "interval", "state", "n_failures")
        return f"ArmSummary({', '.join(f'{name}={getattr(self, name)!r}' for name in fields)})"

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON types; None stands for NaN and for an infinite end."""
        return {
            "n_samples": self.n_samples,
            "mean": _finite(self.mean),
            "std": _finite(self.std),
            "interval": [_finite(end) for end in self.interval],
            "state": self.state,
            "n_failures": self.n_failures,
        }


@attrs.frozen(kw_only=True)
class Checkpoint:
    """A moment of a run. `counts` and `means` follow the order of the result's `arms`."""

    n_samples: int
    best: Hashable
    gap: float
    counts: tuple[int, ...]
    means: tuple[float | None, ...]

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON types; None stands for an infinite gap and for an unsampled arm's mean."""
        return {
            "n_samples": self.n_samples,
            "best": to_json(self.best),
            "gap": _finite(self.gap),
            "counts": list(self.counts),
            "means": list(self.means),
        }


@attrs.frozen(kw_only=True, repr=False)
class _Result:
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
    assumption: str
    details: Mapping[str, Any]
    history: tuple[Checkpoint, ...]
    _gap: Lazy[float]
    caveats: tuple[str, ...] = ()
    n_retries: int = 0
    #: What the means are taken over, such as "over the 20 instances given"; empty for plain draws.
    _scope: str = ""

    @property
    def certified(self) -> bool:
        """Whether the promise holds under the stated assumption."""
        return self.status == "certified"

    @property
    def gap(self) -> float:
        """How far from the truth the answer can be, at the run's confidence; inf if unknown."""
        return self._gap()

    def _shared_fields(self) -> dict[str, Any]:
        return {
            "certified": self.certified,
            "status": self.status,
            "gap": _finite(self.gap),
            "n_samples": self.n_samples,
            "n_drawn": self.n_drawn,
            "n_failures": self.n_failures,
            "n_retries": self.n_retries,
            "failure": self.failure,
            "caveats": list(self.caveats),
            "method": self.method,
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


@attrs.frozen(kw_only=True, repr=False)
class Selection(_Result):
    """The result of `select`. Print it for the claim and a table of the arms.

    Attributes
    ----------
    best
        The chosen arm's name; None before any sample.
    certified
        `best` is within the tolerance of the best mean, at the stated confidence.
    status
        "certified", "finished" (the method ended without that promise), "budget", "timeout",
        "stopped" (by the callback) or "running".
    gap
        `best` is at most this far from the best mean. A confidence statement of its own.
    n_samples, n_drawn, n_failures
        Samples used; samples obtained, read-ahead included; failed samples met.
    n_retries
        Attempts that failed and were repeated.
    caveats
        Short sentences on what the samples showed against the premises of the guarantee.
    failure
        Why one of those failed; None if none did.
    arms
        Each name's `ArmSummary`, in the order given.
    details
        Figures of the method's own, such as a race's work saved.
    history
        A `Checkpoint` for each tenth more samples, under ``history=True``.
    """

    best: Hashable
    minimize: bool

    def ranking(self) -> list[Hashable]:
        """The names, with `best` first and the others from the best sample mean to the worst."""

        def place(name: Hashable) -> tuple[bool, bool, float]:
            arm = self.arms[name]
            loss = arm.mean if self.minimize else -arm.mean
            return arm.state != "best", arm.state == "dropped", loss if arm.n_samples else math.inf

        return sorted(self.arms, key=place)

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON types; None stands for NaN and infinity."""
        return {"best": to_json(self.best), "minimize": self.minimize, **self._shared_fields()}

    def __str__(self) -> str:
        return _render.selection_text(self)

    def __repr__(self) -> str:
        return f"Selection(best={self.best!r}, status={self.status!r}, n_samples={self.n_samples})"

    def _repr_html_(self) -> str:
        return _render.selection_html(self)


@attrs.frozen(kw_only=True, repr=False)
class Estimate(_Result):
    """The result of `estimate`. Its other attributes are those of `Selection`.

    Attributes
    ----------
    value
        The estimate of the mean; None before any sample. It need not be the sample average: it
        is moved as far as it takes to be within tolerance of every mean that is still possible.
    interval
        A confidence interval for the mean.
    gap
        `value` is at most this far from the mean.
    """

    value: float | None
    _interval: Lazy[tuple[float, float]]

    @property
    def interval(self) -> tuple[float, float]:
        return self._interval()

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON types; None stands for NaN and infinity."""
        interval = [_finite(end) for end in self.interval]
        return {"value": _finite(self.value), "interval": interval, **self._shared_fields()}

    def __str__(self) -> str:
        return _render.estimate_text(self)

    def __repr__(self) -> str:
        return f"Estimate(value={self.value!r}, status={self.status!r}, n_samples={self.n_samples})"

    def _repr_html_(self) -> str:
        return _render.estimate_html(self)
