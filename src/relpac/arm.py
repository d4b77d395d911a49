"""An arm: one candidate, and how to sample it. A grid makes one for each set of parameters."""

from __future__ import annotations

import functools
import itertools
import reprlib
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Set
from typing import Any

import attrs
from numpy.typing import ArrayLike

from relpac._support import checks
from relpac._support.laws import Distribution, KnownLaw, Resample, WeightedResample
from relpac.assumptions import Assumption, Bounded, stated
from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.names import Params, is_plain


@attrs.frozen(init=False, eq=False)
class Arm:
    """One candidate: its sampler, and what is known of its samples.

    A plain function or a SciPy distribution is a candidate as it is. Wrap it in an `Arm` to give
    it an assumption of its own, or to say that it is vectorized.

    Parameters
    ----------
    sampler
        ``f(rng) -> float`` for a NumPy `Generator`, or a SciPy distribution. With the run's
        `instances` it is ``f(rng, instance)``. None for an arm of a `Study`.
    name
        Any hashable. A key in the run's mapping of candidates wins over it.
    bounds, assume
        This candidate's assumption, which wins over the run's.
    vectorized
        The sampler is ``f(rng, n) -> array``, or ``f(rng, instances)`` with `instances`.
    block
        The n of a vectorized sampler. By default blocks start small and grow.
    version
        Your word for what the sampler is, such as ``"prompt 3"``. A journal then compares this,
        and does not look into the sampler's code and data. Change it whenever a score could
        change. It may be text, a number or a tuple of these.
    """

    sampler: Callable[..., Any] | None
    name: Hashable
    assume: Assumption | None
    vectorized: bool
    block: int | None
    version: Hashable

    def __init__(
        self,
        sampler: Any = None,
        *,
        name: Hashable = None,
        bounds: tuple[float, float] | None = None,
        assume: Assumption | None = None,
        vectorized: bool = False,
        block: int | None = None,
        version: Hashable = None,
    ) -> None:
        vectorized = checks.flag("vectorized", vectorized)
        if hasattr(sampler, "rvs") or (hasattr(sampler, "sample") and hasattr(sampler, "icdf")):
            sampler = Distribution(sampler)
        if isinstance(sampler, KnownLaw):
            vectorized = True
        elif sampler is not None and not callable(sampler):
            raise ArgumentTypeError(
                "A candidate must be a function f(rng), a SciPy distribution or an Arm, not "
                f"{type(sampler).__name__}. Pass the function itself, not its result; "
                "for recorded values use Arm.from_data(values)."
            )
        if block is not None:
            block = checks.whole("block", block)
            if not vectorized:
                raise ArgumentError("block is the n of f(rng, n): add vectorized=True.")
        if not is_plain(version):
            raise ArgumentTypeError(
                "version must be text, a finite number or a tuple of these, so that it is the "
                f"same in every process, not {reprlib.repr(version)}."
            )
        self.__attrs_init__(sampler, name, stated(bounds, assume), vectorized, block, version)

    def __getstate__(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state.setdefault("version", None)  # earlier releases pickled none
        self.__attrs_init__(**state)

    @property
    def bounds(self) -> tuple[float, float] | None:
        """The bounds stated on this arm, if any."""
        return (self.assume.low, self.assume.high) if isinstance(self.assume, Bounded) else None

    @classmethod
    def from_data(
        cls,
        values: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        name: Hashable = None,
        bounds: tuple[float, float] | None = None,
        assume: Assumption | None = None,
        block: int | None = None,
    ) -> Arm:
        """An arm that resamples `values` with replacement, so its mean is their average.

        Parameters
        ----------
        values
            A flat sequence of finite numbers. With no assumption stated, the least and the
            greatest that can be drawn are the arm's bounds.
        weights
            How likely each value is to be drawn, such as counts or probabilities, in the order of
            `values`. They need not sum to 1. The arm's mean is then the weighted average.
        name, bounds, assume, block
            As for `Arm`.
        """
        law = Resample(values) if weights is None else WeightedResample(values, weights)
        return cls(law, name=name, bounds=bounds, assume=assume, block=block)


def grid(f: Callable[..., Any] | Arm | None, /, **lists: Iterable[Any]) -> dict[Params, Arm]:
    """Make a candidate of ``f(rng, **params)`` for each combination of the listed values.

    Each name is a hashable mapping of its parameters, so ``f(rng, **result.best)`` works.

    Parameters
    ----------
    f
        The sampler. Pass an `Arm` to give every combination its assumption or its version, or to
        make it vectorized, and None for the candidates of a `Study`.
    **lists
        For each parameter of `f`, the values to try.

    Returns
    -------
    dict
        From names to `Arm` objects, ready for `select`.
    """
    if not lists:
        raise ArgumentError("grid needs at least one list of values, as in grid(f, depth=[1, 2]).")
    template = f if isinstance(f, Arm) else Arm(f)
    choices = [_labelled(key, values) for key, values in lists.items()]
    arms: dict[Params, Arm] = {}
    for combination in itertools.product(*choices):
        parameters = {key: value for key, (value, _) in zip(lists, combination, strict=True)}
        labels = {key: label for key, (_, label) in zip(lists, combination, strict=True) if label}
        name = Params(parameters, labels)
        if name in arms:
            raise ArgumentError(f"grid would make {name} twice. Remove the repeated value.")
        arms[name] = with_parameters(template, name, parameters)
    return arms


def _labelled(key: str, values: Iterable[Any]) -> list[tuple[Any, str | None]]:
    """Pair each value with the text that stands for it, or None if it can stand for itself."""
    if isinstance(values, Set):
        raise ArgumentTypeError(f"{key} is a set, whose order varies between runs: use a list.")
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise ArgumentTypeError(f"grid needs a list of values for {key}: write {key}=[{values!r}].")
    listed = list(values)
    if not listed:
        raise ArgumentError(f"grid got no values for {key}. List at least one.")
    labels = [None if is_plain(value) else label_of(value) for value in listed]
    uses = Counter([*labels, *(value for value in listed if isinstance(value, str))])
    return [
        (value, f"{label}#{position}" if label and uses[label] > 1 else label)
        for position, (value, label) in enumerate(zip(listed, labels, strict=True))
    ]


def label_of(value: Any) -> str:
    """Return text for a parameter's value that is the same in every process."""
    if isinstance(getattr(value, "__name__", None), str):
        return str(value.__name__)
    if isinstance(value, Set):
        return "{" + ", ".join(sorted(map(label_of, value))) + "}"
    text = " ".join(repr(value).split())
    # An address would change from one process to the next.
    return type(value).__name__ if " at 0x" in text else text


def with_parameters(template: Arm, name: Hashable, parameters: dict[str, Any]) -> Arm:
    """Return a copy of `template` whose sampler also receives `parameters`."""
    sampler = template.sampler and functools.partial(template.sampler, **parameters)
    return Arm(
        sampler,
        name=name,
        assume=template.assume,
        vectorized=template.vectorized,
        block=template.block,
        version=template.version,
    )
