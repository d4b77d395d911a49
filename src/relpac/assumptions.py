"""What is known about an arm's tails. Nothing can be promised about a mean without one."""

import math
from typing import Any, ClassVar

import attrs

from relpac._support import checks
from relpac.assets import Assets
from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.messages import Message

#: Squares and products of values beyond these sizes would leave the range of a float.
SMALLEST, LARGEST = 1e-100, 1e100
_LARGEST_CV = 1000
RESCALE = "Rescale the samples, or take their logarithm."

CHOICES = """\
  bounds=(a, b)                       scores, 0/1 outcomes: every sample lies between a and b
  assume=relpac.Spread(cv)            waits, costs, run times: samples >= 0 and sd <= cv * mean
  assume=relpac.Normal()              averages of long replications: samples are Gaussian
  assume=relpac.SubGaussian(sigma)    tails are no heavier than a Gaussian's with this sigma
  assume=relpac.Moment(order, bound)  E|X|^order <= bound (heavy tails)"""


def _check_scale(scale: float, subject: str) -> None:
    # The margins leave room for the differences of paired arms.
    if not SMALLEST / 10 <= scale <= LARGEST * 10:
        raise ArgumentError(
            subject + f" a scale of {scale:g}, too extreme to compute with. {RESCALE}"
        )


@attrs.frozen
class Bounded:
    """The assumption that every sample lies between `low` and `high`.

    ``bounds=(low, high)`` is short for it. Every sample is checked against the bounds.
    """

    low: float = attrs.field(validator=checks.on_field(checks.real))
    high: float = attrs.field(validator=checks.on_field(checks.real))

    def __attrs_post_init__(self) -> None:
        shown = f"({self.low:g}, {self.high:g})"
        if not math.isfinite(self.width):
            raise ArgumentError(
                Message(
                    "Bounds must be finite, not {shown}. For unbounded samples use "
                    "`assume=relpac.Normal()`, `SubGaussian(sigma)` or `Moment(order, bound)`; for "
                    "waits, costs and run times, `Spread(cv)`.",
                    shown=shown,
                )
            )
        if self.low >= self.high:
            raise ArgumentError(
                Message(
                    "Bounds must be `(low, high)` with low below high, not {shown}.", shown=shown
                )
            )
        _check_scale(self.width, f"The bounds {shown} give")

    @property
    def width(self) -> float:
        return self.high - self.low

    def __str__(self) -> str:
        return f"samples lie in [{self.low:.15g}, {self.high:.15g}]"


@attrs.frozen
class Normal:
    """The assumption that the samples are normal, with an unknown variance.

    Parameters
    ----------
    first_stage
        The number of samples that each candidate starts with, at least 2.
    guard
        If True, the default method takes more samples of a candidate that looks skewed or
        constant. That cannot reveal an outlier which has not been drawn yet.
    """

    first_stage: int = attrs.field(default=10, validator=checks.on_field(checks.whole, 2))
    guard: bool = attrs.field(default=True, validator=checks.on_field(checks.flag))

    def __str__(self) -> str:
        return "samples are normal"


@attrs.frozen
class SubGaussian:
    """The assumption that the tails are no heavier than a normal distribution's with this `sigma`.

    Exactly, it says that ``E exp(s (X - mean)) <= exp(s**2 * sigma**2 / 2)`` for every s.
    """

    sigma: float = attrs.field(validator=checks.on_field(checks.positive))

    def __attrs_post_init__(self) -> None:
        _check_scale(self.sigma, Message("`sigma` gives"))

    @property
    def scale(self) -> float:
        """A bound on the standard deviation."""
        return self.sigma

    def __str__(self) -> str:
        return f"samples are sub-Gaussian with sigma {self.sigma:g}"


@attrs.frozen
class Moment:
    """The assumption that ``E |X|**order <= bound``, for an order above 1.

    This allows heavy tails of either sign. The bound is on the score X itself, and not on its
    distance from the mean.
    """

    order: float = attrs.field(validator=checks.on_field(checks.positive))
    bound: float = attrs.field(validator=checks.on_field(checks.positive))

    def __attrs_post_init__(self) -> None:
        if self.order <= 1:
            raise ArgumentError(
                Message(
                    "`Moment` needs an order above 1, not {order:g}: a bound on the first "
                    "moment cannot limit the error of an average. Order 2 is the usual choice.",
                    order=self.order,
                )
            )
        _check_scale(self.scale, "This moment bound gives")

    @property
    def scale(self) -> float:
        """The largest size that the mean can have; from order 2, the standard deviation too."""
        return float(self.bound ** (1 / self.order))

    def __str__(self) -> str:
        return f"samples have a moment bound E|X|^{self.order:g} <= {self.bound:g}"


@attrs.frozen
class Spread:
    """The assumption that no sample is negative, and that the spread is limited by the mean.

    The standard deviation is at most `cv` times the mean. This suits waits, costs and run times,
    in any units. `cv` must count the rare outliers too.
    """

    cv: float = attrs.field(validator=checks.on_field(checks.positive))
    #: Multiplies the samples into non-negative ones.
    sign: ClassVar[int] = 1

    def __attrs_post_init__(self) -> None:
        if self.cv > _LARGEST_CV:
            raise ArgumentError(
                Message(
                    "`cv` must be at most {most}, not {cv:g}, which would take billions of "
                    "samples. It is the standard deviation divided by the mean, such as 1.5.",
                    most=_LARGEST_CV,
                    cv=self.cv,
                )
            )

    def __str__(self) -> str:
        return f"samples are non-negative with sd <= {self.cv:g} * mean"


@attrs.frozen
class _NegatedSpread(Spread):
    """Minus the samples meet `Spread`: what a method sees when the user minimises."""

    sign: ClassVar[int] = -1


#: What a method knows of an arm. A run gives it `Assets` in place of the user's assumption.
Assumption = Bounded | Spread | Normal | SubGaussian | Moment | Assets


def stated(bounds: Any, assume: Any) -> Assumption | None:
    """Return the assumption that the arguments `bounds` and `assume` state, or None."""
    if bounds is not None and assume is not None:
        raise ArgumentError("Give bounds or assume, not both: bounds is short for assume=Bounded.")
    if isinstance(bounds, Bounded):
        return bounds
    if bounds is not None:
        try:
            low, high = bounds
        except (TypeError, ValueError):
            raise ArgumentTypeError(
                f"bounds must be a pair (low, high), such as (0, 1), not {bounds!r}."
            ) from None
        return Bounded(low, high)
    if assume is None or isinstance(assume, Assumption):
        return assume
    raise ArgumentTypeError(f"assume cannot be {assume!r}. Use one of:\n{CHOICES}")


def negated(assumption: Assumption | None) -> Assumption | None:
    """Return what `assumption` says of the samples when they are multiplied by -1."""
    if isinstance(assumption, Bounded):
        return Bounded(-assumption.high, -assumption.low)
    if isinstance(assumption, Spread):
        return (_NegatedSpread if assumption.sign > 0 else Spread)(assumption.cv)
    return assumption.mirrored() if isinstance(assumption, Assets) else assumption


def support(assumption: Assumption | None) -> tuple[float, float]:
    """Return the least and the most that a sample, and so its figure, can be."""
    if isinstance(assumption, Assets):
        return assumption.possible
    if isinstance(assumption, Bounded):
        return assumption.low, assumption.high
    if isinstance(assumption, Spread):
        return (0.0, math.inf) if assumption.sign > 0 else (-math.inf, 0.0)
    return -math.inf, math.inf
