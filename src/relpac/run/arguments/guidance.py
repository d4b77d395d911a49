"""From the user's `Guided` to the method that runs, with its hints matched to the instances."""

from __future__ import annotations

import functools
import hashlib
import reprlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from relpac._support.arrays import Floats
from relpac._support.quoting import listed
from relpac.assumptions import Bounded
from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.messages import Message
from relpac.names import Params
from relpac.protocol import Method, Problem
from relpac.questions import NoWorse
from relpac.run.arguments import wants
from relpac.run.arguments.options import Options
from relpac.run.cells.allowed import AllowedValues
from relpac.run.cells.instances import TableRows, Weighting, count_instances, rows_of

if TYPE_CHECKING:
    from relpac.selectors import Guided

_BY_POSITION = Message("[ To match the scores by position, give them as `a plain array`.]")


class _Instances(NamedTuple):
    """How many instances there are, and a function for each list of labels by which they go."""

    size: int
    namings: Callable[[], Sequence[list[Any]]]


def guided_method(
    given: Guided, options: Options, problem: Problem, names: list[Hashable], *, selecting: bool
) -> tuple[Method, Weighting]:
    """Return the method that answers `options.want`, and how the arms' orders are to be drawn."""
    from relpac.selectors.guided import Guide, GuidedEstimate, GuidedGate, GuidedRace

    given.check(problem)
    racing = selecting and wants.is_plain_best(options.want)
    if selecting and not racing and not isinstance(options.want, NoWorse):
        given.refuse(
            Message(
                "answers only an estimate, a gate and the single best, and not `want={kind}`",
                kind=type(options.want).__name__,
            )
        )
    sign, (lows, highs) = -1 if problem.negated else 1, problem.bounds()
    allowed = [AllowedValues(*sorted(sign * ends)) for ends in np.array([lows, highs]).T]
    bounds = Bounded(float(lows.min()), float(highs.max()))
    namings = functools.cache(lambda: _namings(options.instances))
    instances = _Instances(count_instances(options.instances), namings)
    hints = np.full(instances.size, sign * (bounds.low + bounds.high) / 2)
    if given.hints is not None:
        widest = AllowedValues(*sorted([sign * bounds.low, sign * bounds.high]))
        hints = _hints(given.hints, instances, widest)
    known = {}
    for arm, column in _by_arm(given.known, names, selecting=selecting).items():
        subject = _known_of(names[arm] if selecting else None)
        known[arm] = _within(allowed[arm], _column(column, instances, subject), subject)
    known = {arm: scores for arm, scores in known.items() if not np.isnan(scores).all()}
    signed = {arm: sign * scores for arm, scores in known.items()}
    guide = Guide(bounds, sign * hints, signed, both_sides=not racing)
    weighting = Weighting(
        weights=guide.weights,
        known={arm: np.flatnonzero(~np.isnan(scores)) for arm, scores in known.items()},
        hints_digest=None if given.hints is None else _digest(hints),
        known_digests={arm: _digest(scores) for arm, scores in known.items()},
    )
    if racing or not selecting:
        return (GuidedRace if racing else GuidedEstimate)(guide), weighting
    new, old = options.want._asked(names).order
    if n_unknown := int(np.isnan(guide.scores(old)).sum()):
        given.refuse(
            Message(
                "gates against a baseline whose scores are all known, and {n:,} of those of "
                "{name!r} are not. Give them as `known`, or use the default method, which runs "
                "only part of the baseline",
                n=n_unknown,
                name=names[old],
            ),
            instead=None,
        )
    return GuidedGate(guide, new, old), weighting


def by_position(given: Guided, namings: Sequence[list[Any]], positions: Sequence[int]) -> Guided:
    """Return `given` with plain arrays, for a front end whose users know instances by other names.

    Each of `namings` has a label for each instance. The run has the instances at `positions`.
    """
    instances, places = _Instances(len(positions), lambda: namings), list(positions)
    hints, known = given.hints, given.known
    if hints is not None and _is_table(hints):
        hints = {name: each[places] for name, each in _earlier_scores(hints, instances).items()}
    elif hints is not None:
        hints = _column(hints, instances, _hints_of(None))[places]
    if (columns := _named_columns(known)) is not None:
        known = {
            name: _column(each, instances, _known_of(name))[places]
            for name, each in columns.items()
        }
    return attrs.evolve(given, hints=hints, known=known)


def _hints_of(name: Hashable) -> str:
    return Message("`hints`") if name is None else Message("`hints` for {name!r}", name=name)


def _known_of(name: Hashable) -> str:
    shown = str(name) if isinstance(name, Params) else name
    return Message("`known`") if name is None else Message("`known` for {name!r}", name=shown)


def _by_arm(known: Any, names: list[Hashable], *, selecting: bool) -> dict[int, Any]:
    """Return the entries of `known` by the positions of their candidates."""
    if known is None:
        return {}
    if not selecting and not _is_table(known):
        return {0: known}
    if (columns := _named_columns(known)) is None:
        raise ArgumentTypeError(
            Message(
                "`known` must map candidates' names to their scores, as in {{{name!r}: scores}}.",
                name=names[0],
            )
        )
    arms = {name: arm for arm, name in enumerate(names)}
    for name in columns:
        if name not in arms:
            cure = f"Name it as one of {listed(list(map(str, names)))}, or add it to them. "
            if not selecting:
                cure = "For an estimate, give the sampler's own scores alone. "
            cure += Message("Give the scores of other candidates as `hints`.")
            raise ArgumentError(_known_of(name) + " is of no candidate in this run. " + cure)
    return {arms[name]: scores for name, scores in columns.items()}


def _hints(hints: Any, instances: _Instances, allowed: AllowedValues) -> Floats:
    """Return an expected score for each instance. A table may have gaps, and is averaged."""
    subject = _hints_of(None)
    if not _is_table(hints):
        scores = _within(allowed, _column(hints, instances, subject), subject)
        if (lacking := np.isnan(scores)).any():
            raise ArgumentError(
                subject + f" has no number for the instance at position {lacking.argmax()}. "
                "Give it one, such as the average hint."
            )
        return scores
    columns = _earlier_scores(hints, instances).items()
    table = np.array([_within(allowed, each, _hints_of(name)) for name, each in columns])
    if not (counts := (~np.isnan(table)).sum(axis=0)).any():
        raise ArgumentError(subject + " holds no score. Give some, or leave it out.")
    # Sorted, so that the order of the columns cannot move the average by a rounding.
    totals = np.nansum(np.sort(table, axis=0), axis=0)
    typical = (totals[counts > 0] / counts[counts > 0]).mean()
    averages: Floats = np.where(counts > 0, totals / np.maximum(counts, 1), typical)
    return averages


def _earlier_scores(table: Any, instances: _Instances) -> dict[Hashable, Floats]:
    """Return each earlier candidate's scores. An array may have the instances on either axis."""
    if (columns := _named_columns(table)) is not None:
        try:
            return {
                name: _column(each, instances, _hints_of(name)) for name, each in columns.items()
            }
        except ArgumentError:
            if not any(columns.keys() == set(each) for each in instances.namings()):
                raise
        raise ArgumentError(
            _hints_of(None) + " has a column for each instance. Transpose it, so that it has one "
            "for each earlier candidate."
        )
    scores = _numbers(table, _hints_of(None))
    if scores.ndim != 2 or scores.shape.count(instances.size) != 1:
        raise ArgumentError(
            Message(
                "`hints` has the shape {shape}, and there are {count:,} instances. Give a table "
                "in which just one side has that length, or one expected score for each instance.",
                shape=scores.shape,
                count=instances.size,
            )
        )
    return dict(enumerate(scores if scores.shape[1] == instances.size else scores.T))


def _is_table(scores: Any) -> bool:
    """Return whether `scores` has several columns, and not one number for each instance."""
    if rows_of(scores) is not None:
        return True
    if isinstance(scores, Mapping | list | tuple):
        items = scores.values() if isinstance(scores, Mapping) else scores
        return any(hasattr(each, "__len__") and not isinstance(each, str) for each in items)
    return bool(np.ndim(scores) > 1)


def _named_columns(table: Any) -> dict[Hashable, Any] | None:
    """Return the columns of a mapping or a frame by name, or None for anything else."""
    if isinstance(rows := rows_of(table), TableRows):
        return dict(rows.columns())
    return dict(table.items()) if rows is not None or isinstance(table, Mapping) else None


def _within(allowed: AllowedValues, scores: Floats, subject: str) -> Floats:
    """Return scores or NaNs in one spelling for a digest, or refuse one that is not `allowed`."""
    if (outside := allowed.outside(scores) | np.isinf(scores)).any():
        raise ArgumentError(
            subject + f" has {scores[outside][0]:.15g}, which is outside the bounds {allowed}. "
            "Give the scores in the units of the samples."
        )
    return np.where(np.isnan(scores), np.nan, np.clip(scores, *allowed) + 0.0)


def _column(given: Any, instances: _Instances, subject: str) -> Floats:
    """Return one number for each instance, matched by label if `given` has labels."""
    labels = list(given) if isinstance(given, Mapping) else _index_of(given)
    scores = _numbers(list(given.values()) if isinstance(given, Mapping) else given, subject)
    if scores.shape != (count := instances.size,):
        found = f"{scores.size:,} scores" if scores.ndim == 1 else f"the shape {scores.shape}"
        raise ArgumentError(
            subject + f" has {found}, and there are {count:,} instances. Give one for each."
        )
    if labels is None:
        return scores
    return scores[_places(labels, instances, subject, named=isinstance(given, Mapping))]


def _places(
    labels: list[Any], instances: _Instances, subject: str, *, named: bool
) -> Sequence[int]:
    """Return where each instance stands among `labels`. Unless `named`, 0, 1, ... name nothing."""
    numbered, namings = not named and labels == list(range(len(labels))), instances.namings()
    places = {label: at for at, label in enumerate(labels)}
    if labels in namings:
        return range(len(labels))
    matching = next((each for each in namings if set(each) == places.keys()), None)
    if numbered and matching is not None:
        raise ArgumentError(
            subject + " is numbered from 0, and the instances have those numbers in another "
            "order. To match the scores by number, give them as a dict." + _BY_POSITION
        )
    if numbered:
        return range(len(labels))
    if matching is not None and len(places) == len(labels):
        return [places[label] for label in matching]
    own = set().union(*namings)
    stray = next((label for label in labels if label not in own), None)
    why = "a label comes twice" if stray is None else f"none is {reprlib.repr(stray)}"
    raise ArgumentError(
        subject + f" is for other instances than the run's: {why}. Label each score with its "
        "instance." + _BY_POSITION
    )


def _namings(instances: Any) -> list[list[Hashable]]:
    """Return each list of labels by which the instances go: themselves, an index or a column."""
    columns, index = _named_columns(instances), _index_of(instances)
    lists = [] if hasattr(instances, "tocsr") else [instances]
    found = [list(each) for each in (lists if columns is None else columns.values())]
    # An instance that cannot be hashed, such as a dict or an array, is no label.
    return [each for each in ([index] if index else []) + found if _are_labels(each)]


def _are_labels(values: list[Any]) -> bool:
    try:
        hash(tuple(values))
    except TypeError:
        return False
    return True


def _index_of(given: Any) -> list[Hashable] | None:
    """Return the index of a pandas object, or None for anything else."""
    return list(given.index) if hasattr(given, "iloc") else None


def _numbers(given: Any, subject: str) -> Floats:
    try:
        if hasattr(given, "iloc"):
            given = given.astype(float)  # which turns pandas' own missing value into NaN
        return np.ma.filled(np.ma.array(given, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise ArgumentTypeError(
            subject + " must hold numbers alone, equally many for each candidate. In a pandas "
            "frame, make the instances' names the index."
        ) from None


def _digest(scores: Floats) -> str:
    return hashlib.sha256(scores.astype("<f8").tobytes()).hexdigest()[:32]
