"""From the user's `Guided` to the method that runs, with its hints matched to the instances."""

import hashlib
import reprlib
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from relpac._support.arrays import Floats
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
from relpac.selectors.guided import Guide, Guided, GuidedEstimate, GuidedGate, GuidedRace

_BY_POSITION = "To match the scores by position, give them as a plain array."


def guided_method(
    given: Guided, options: Options, problem: Problem, names: list[Hashable], *, selecting: bool
) -> tuple[Method, Weighting]:
    """Return the method that answers `options.want`, and how the arms' orders are to be drawn."""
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
    hints = np.full(count_instances(options.instances), sign * (bounds.low + bounds.high) / 2)
    if given.hints is not None:
        widest = AllowedValues(*sorted([sign * bounds.low, sign * bounds.high]))
        hints = _hints(given.hints, options.instances, widest)
    known = {
        arm: _scores(scores, options.instances, allowed[arm], _known_of(names[arm], selecting))
        for arm, scores in _by_arm(given.known, names, selecting=selecting).items()
    }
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


def by_position(given: Guided, instances: Any, positions: Sequence[int]) -> Guided:
    """Return `given`, whose scores are of `instances`, for a run on those at `positions`."""

    def moved(scores: Any, subject: str) -> Floats:
        return _column(scores, instances, subject)[list(positions)]

    hints, known = given.hints, given.known
    if hints is not None:
        hints = _hints(hints, instances, AllowedValues())[list(positions)]
    if isinstance(known, Mapping):
        known = {name: moved(each, _known_of(name, True)) for name, each in known.items()}
    return attrs.evolve(given, hints=hints, known=known)


def _known_of(name: Hashable, selecting: bool) -> str:
    return Message("`known` for {name!r}", name=name) if selecting else Message("`known`")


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
            cure = Message("Give the scores of other candidates as `hints`.")
            if not selecting:
                cure = "For an estimate, give the sampler's own scores alone. " + cure
            shown = str(name) if isinstance(name, Params) else name
            raise ArgumentError(
                Message("`known` names {name!r}, which is no candidate. ", name=shown) + cure
            )
    return {arms[name]: scores for name, scores in columns.items()}


def _hints(hints: Any, instances: Any, allowed: AllowedValues) -> Floats:
    """Return an expected score for each instance. A table may have gaps, and is averaged."""
    subject = Message("`hints`")
    if not _is_table(hints):
        scores = _scores(hints, instances, allowed, subject)
        if (lacking := np.isnan(scores)).any():
            raise ArgumentError(
                subject + f" has no number for the instance at position {lacking.argmax()}. "
                "Give it one, such as the average hint."
            )
        return scores
    if (columns := _named_columns(hints)) is None:
        columns = dict(enumerate(_by_candidate(_numbers(hints, subject), instances)))
    table = np.array(
        [
            _scores(each, instances, allowed, subject + f" for {name!r}")
            for name, each in columns.items()
        ]
    )
    if not (counts := (~np.isnan(table)).sum(axis=0)).any():
        raise ArgumentError(subject + " holds no score. Give some, or leave it out.")
    # Sorted, so that the order of the columns cannot move the average by a rounding.
    totals = np.nansum(np.sort(table, axis=0), axis=0)
    typical = (totals[counts > 0] / counts[counts > 0]).mean()
    averages: Floats = np.where(counts > 0, totals / np.maximum(counts, 1), typical)
    return averages


def _by_candidate(table: Floats, instances: Any) -> Floats:
    """Return a bare table with a row for each earlier candidate, whichever way it came."""
    count = count_instances(instances)
    if table.ndim != 2 or table.shape.count(count) != 1:
        raise ArgumentError(
            Message(
                "`hints` has the shape {shape}, and there are {count:,} instances. Give a table "
                "in which just one side has that length, or one expected score for each instance.",
                shape=table.shape,
                count=count,
            )
        )
    return table if table.shape[1] == count else table.T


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


def _scores(given: Any, instances: Any, allowed: AllowedValues, subject: str) -> Floats:
    """Return a score or NaN for each instance, or refuse one that is not `allowed`."""
    scores = _column(given, instances, subject)
    if (outside := allowed.outside(scores) | np.isinf(scores)).any():
        raise ArgumentError(
            subject + f" has {scores[outside][0]:.15g}, which is outside the bounds {allowed}. "
            "Give the scores in the units of the samples."
        )
    return np.where(np.isnan(scores), np.nan, np.clip(scores, *allowed) + 0.0)


def _column(given: Any, instances: Any, subject: str) -> Floats:
    """Return one number for each instance, matched by label if `given` has labels."""
    labels = list(given) if isinstance(given, Mapping) else _index_of(given)
    scores = _numbers(list(given.values()) if isinstance(given, Mapping) else given, subject)
    if scores.shape != (count := count_instances(instances),):
        found = f"{scores.size:,} scores" if scores.ndim == 1 else f"the shape {scores.shape}"
        raise ArgumentError(
            subject + f" has {found}, and there are {count:,} instances. Give one for each."
        )
    if labels is None:
        return scores
    return scores[_places(labels, instances, subject, named=isinstance(given, Mapping))]


def _places(labels: list[Any], instances: Any, subject: str, *, named: bool) -> Sequence[int]:
    """Return where each instance stands among `labels`. Unless `named`, 0, 1, ... name nothing."""
    numbered, namings = not named and labels == list(range(len(labels))), _namings(instances)
    places = {label: at for at, label in enumerate(labels)}
    if labels in namings:
        return range(len(labels))
    matching = next((each for each in namings if set(each) == places.keys()), None)
    if numbered and matching is not None:
        raise ArgumentError(
            subject + " is numbered from 0, and the instances have those numbers in another "
            f"order. To match the scores by number, give them as a dict. {_BY_POSITION}"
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
        f"instance. {_BY_POSITION}"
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
