"""Signs that the candidates were not measured alike: on other items, or in other amounts."""

import itertools
import math
import re
from collections.abc import Sequence

import numpy as np

from relpac._support.arrays import Bools, Floats
from relpac._support.quoting import listed, quoted
from relpac.messages import Message
from relpac.tables import hints
from relpac.tables.notices import Remedy, TableError, add_caveat
from relpac.tables.scores.form import Form
from relpac.tables.scores.pairing import is_key
from relpac.tables.scores.stack import Stack
from relpac.tables.scores.units import RowsOf

_FEWEST_SHARED = 5
_STANDARD_ERRORS = 4.0
_PROPORTIONAL = 0.9
_PERCENT = 100
_MOST_METRICS, _MOST_OFFERED = 100, 3
_MOST_COMBINED = 4
# Columns of these names may as well hold runs, or subjects.
_OF_ANY_KIND = re.compile(r".*\b(?:variable|unit)s?(?: name)?")


def metrics_named_in(stack: Stack, at: int) -> list[str]:
    """Return the labels of a column if they are metrics, by its name or by theirs, or else []."""
    name = stack.top.names[at]
    is_titled = hints.says(hints.QUANTITY, name) and not hints.says(_OF_ANY_KIND, name)
    if not (is_titled or hints.says(hints.MEASURE, stack.cell(0, at))):
        return []
    if not 1 < stack.labels([at]).size <= _MOST_METRICS:
        return []
    labels = list(stack.texts([at]))
    is_evident = all(hints.says(hints.MEASURE, each) and len(each) > 1 for each in labels)
    return labels if is_titled or is_evident else []


def one_metric(stack: Stack, at: int) -> list[Remedy]:
    """Return a remedy for each of the first few metrics that a column names, which keeps it."""
    return [
        Remedy(f"If {quoted(name)} is the metric", where=[f"{stack.top.handle(at)}={name}"])
        for name in metrics_named_in(stack, at)[:_MOST_OFFERED]
    ]


def check_one_metric(stack: Stack, rows: RowsOf, columns: Sequence[int]) -> None:
    """Refuse rows that hold several metrics, each as often as the next, as an export does."""
    for at in columns:
        offers = one_metric(stack, at)
        if offers and not any(np.ptp(stack.labels([at]).counts(own)) for own in rows.values()):
            raise TableError(
                f"{stack.place(None, at)}: the rows hold different metrics "
                f"({listed(metrics_named_in(stack, at))}), whose average would mean nothing. Keep "
                "the rows of one" + Message("[, with `--where`]."),
                *offers,
                Remedy("If their average is meant", ignore=stack.handles([at])),
            )


def check_finished(stack: Stack, columns: Sequence[int]) -> None:
    """Add a caveat if a column of statuses says that some runs stopped before their end."""
    for at in (at for at in columns if hints.says(hints.STATUS, stack.top.names[at])):
        statuses = stack.texts([at]) if stack.labels([at]).size <= _MOST_METRICS else ()
        if stopped := [each for each in statuses if hints.says(hints.UNFINISHED, each)]:
            add_caveat(
                f"{stack.place(None, at)}: runs that are marked {listed(stopped)} were counted, "
                "though their scores may not be final. Give them a penalty, or leave them out if "
                "chance alone stopped them" + Message("[, with `--where`].")
            )


def mixed_quantities(stack: Stack, columns: Sequence[int]) -> list[int]:
    """Return the columns which say that the rows measure different things, each with a caveat."""
    named = [at for at in columns if hints.says(hints.QUANTITY, stack.top.names[at])]
    found = [at for at in named if 1 < stack.labels([at]).size < len(stack) / 2]
    for at in found:
        add_caveat(
            f"{stack.place(None, at)}: the rows differ in this, yet they were averaged together. "
            "Keep the rows of one metric, in one unit" + Message("[, with `--where`].")
        )
    return found


def check_items(
    stack: Stack, form: Form, rows: RowsOf, scores: Floats, columns: Sequence[int]
) -> int | None:
    """Refuse or doubt unpaired candidates that met only some of the same items.

    They are refused if the items that one skipped are easier or harder for the others. Return the
    first column of items that they all met, if there is one.
    """
    shared = None
    for at in columns:
        labels, named = stack.labels([at]), hints.says(hints.INSTANCE, stack.top.names[at])
        n_met, fewest, even = np.zeros(labels.size, np.int32), labels.size, True
        for own in rows.values():
            met, counts = labels.tally(own)
            n_met[met] += 1
            fewest, even = min(fewest, met.size), even and not (met.size and np.ptp(counts))
        n_shared = np.count_nonzero(n_met > 1)
        are_items = even and n_shared >= max(_FEWEST_SHARED, fewest / 4)
        if not (are_items or (named and n_shared)):
            continue
        by_all = n_met == len(rows)
        if np.count_nonzero(by_all) == np.count_nonzero(n_met):
            if shared is None and are_items and (named or not _are_ranges(stack, at, rows)):
                shared = at
            continue
        differ = bool(are_items) and _skipped_differ(stack, [at], rows, scores, by_all)
        by_chance = hints.words(stack.top.names[at]).endswith("seed")
        if differ or named or not (by_chance or _are_ranges(stack, at, rows)):
            _tell_of_skipped(stack, [at], refuse=differ and not form.skip_missing)
            break
    return shared


def check_items_of_two_labels(
    stack: Stack, form: Form, rows: RowsOf, scores: Floats, columns: Sequence[int]
) -> None:
    """Refuse skipped items that two columns name together, if they are easier or harder."""
    sizes = {own.size for own in rows.values()}
    if len(sizes) == 1 or any(is_key(stack.labels([at]), rows) for at in columns):
        return
    repeating = [at for at in columns if 1 < stack.labels([at]).size < max(sizes)]
    for pair in itertools.combinations(repeating[:_MOST_COMBINED], 2):
        could_be_key = math.prod(stack.labels([at]).size for at in pair) >= max(sizes)
        if could_be_key and is_key(labels := stack.labels(pair), rows):
            met = np.concatenate([labels.codes[own] for own in rows.values()])
            by_all = np.bincount(met, minlength=labels.size) == len(rows)
            if _skipped_differ(stack, pair, rows, scores, by_all):
                _tell_of_skipped(stack, pair, refuse=not form.skip_missing)
                return


def _skipped_differ(
    stack: Stack, items: Sequence[int], rows: RowsOf, scores: Floats, by_all: Bools
) -> bool:
    codes = stack.labels(items).codes
    return any(_differ(scores[own], by_all[codes[own]]) for own in rows.values())


def _tell_of_skipped(stack: Stack, items: Sequence[int], *, refuse: bool) -> None:
    place = " and ".join([stack.place(None, items[0]), *map(stack.top.label, items[1:])])
    said = f"{place}: the candidates share only some of these"
    if refuse:
        condition = "To judge them on those that all have"
        raise TableError(
            f"{said}, and the rest have other scores, so the means are not comparable. Fill in "
            "the missing runs, with a penalty if they failed.",
            Remedy(condition, pair_by=stack.handles(items), skip_missing=True),
        )
    add_caveat(
        f"{said}. Unless chance alone decided who met which, their means are not comparable. Fill "
        "in the missing runs."
    )


def _are_ranges(stack: Stack, at: int, rows: RowsOf) -> bool:
    """Return whether each candidate has a stretch of whole numbers, as its runs are numbered."""
    numbers = stack.plain_numbers(at) if stack.holds_numbers(at) else None
    return numbers is not None and all(
        np.all(np.diff(np.unique(numbers[own])) == 1) for own in rows.values()
    )


def _differ(values: Floats, inside: Bools) -> bool:
    """Return whether the values `inside` have another mean than the rest, beyond chance."""
    n_inside = np.count_nonzero(inside)
    if not 0 < n_inside < values.size or not np.ptp(values):
        return False
    correlation = np.corrcoef(values / np.ptp(values), inside)[0, 1]
    enough = min(n_inside, values.size - n_inside) >= _FEWEST_SHARED
    return bool(enough and abs(correlation) * math.sqrt(values.size) > _STANDARD_ERRORS)


def check_batches(stack: Stack, rows: RowsOf, scores: Floats, columns: Sequence[int]) -> None:
    """Add a caveat if each score may be the total of a count of calls that is not fixed."""
    for at in (at for at in columns if hints.says(hints.COUNT, stack.top.names[at])):
        counts = stack.plain_numbers(at)
        used = [own for own in rows.values() if own.size]
        if counts is None or not all(np.all(counts[own] >= 1) for own in used):
            continue
        totals = [scores[own].mean() for own in used]
        each = [(scores[own] / counts[own]).mean() for own in used]
        reordered = not np.array_equal(np.argsort(totals), np.argsort(each))
        unequal = len({counts[own].mean() for own in used}) > 1
        if unequal and (reordered or all(_rise_together(scores[o], counts[o]) for o in used)):
            add_caveat(
                f"{stack.place(None, at)}: the candidates differ in this count. If each score is "
                "a total over that many, divide by it first."
            )


def check_percents(rows: RowsOf, scores: Floats) -> None:
    """Add a caveat if one candidate's scores look like shares, and another's like per cents."""
    tops = {name: scores[own].max() for name, own in rows.items() if own.size}
    if len(tops) < 2:
        return
    low, high = min(tops, key=tops.__getitem__), max(tops, key=tops.__getitem__)
    if tops[low] <= 1 and _PERCENT / 2 * tops[low] < tops[high] <= _PERCENT * min(1, 2 * tops[low]):
        add_caveat(
            f"The scores of {quoted(str(high))} reach {tops[high]:.3g}, and those of "
            f"{quoted(str(low))} only {tops[low]:.3g}. If one is in per cent, put both in one unit."
        )


def _rise_together(scores: Floats, counts: Floats) -> bool:
    varied = scores.size >= _FEWEST_SHARED and np.ptp(scores) and np.ptp(counts)
    return bool(varied and np.corrcoef(scores / np.ptp(scores), counts)[0, 1] > _PROPORTIONAL)


def failed_runs(stack: Stack, rows: RowsOf, scores: Floats, columns: Sequence[int]) -> str | None:
    """Return a caveat, for a race to the lowest, if a column marks the lowest score as a failure.

    A column of faults is known by its name, or by marking just the rows that hold a lone 0 or less.
    """
    if not columns or np.isnan(scores).all():
        return None
    odd, usual = int(np.nanargmin(scores)), int(np.nanargmax(scores))
    lowest, above = scores == scores[odd], scores > max(scores[odd], 0)
    is_filler = above.any() and scores[odd] <= 0 and not np.any((scores <= 0) & ~lowest)
    several = sum(bool(above[own].any()) for own in rows.values()) > 1
    for at in columns:
        if stack.cell(odd, at) == stack.cell(usual, at):
            continue
        went_well = hints.says(hints.NO_FAULT, stack.cell(usual, at))
        is_named = hints.says(hints.FAULT, stack.top.names[at])
        marks = is_named and went_well and stack.cell(usual, at).lower() != "true"
        # Beside one other candidate, any setting that differs would seem to be a mark.
        if is_filler and not marks and (several or went_well):
            is_usual = (codes := stack.labels([at]).codes) == codes[usual]
            marks = bool(is_usual[above].all() and not is_usual[lowest].any())
        if marks:
            return (
                f"{stack.place(odd, at)}: {quoted(stack.cell(odd, at))} marks a score of "
                f"{scores[odd]:g}, as it would a run that failed, and the lowest wins here. Give "
                "such runs a penalty."
            )
    return None


def check_side_by_side(stack: Stack, columns: Sequence[int]) -> None:
    """Refuse to pair the cells of a row if two of its labels name the same items, yet disagree."""
    table = stack.top
    unique = [at for at in columns if stack.labels([at]).size == len(table) >= _FEWEST_SHARED]
    for first, second in itertools.combinations(unique, 2):
        names = [hints.words(table.names[at]).split() for at in (first, second)]
        related = set(names[0]) & set(names[1]) or not stack.holds_numbers(first)
        if not related or table.column(first).joined == table.column(second).joined:
            continue
        own, other = list(table.column(first)), list(table.column(second))
        if 2 * len(set(own) & set(other)) > len(table):
            row = next(at for at, cell in enumerate(own) if cell != other[at])
            raise TableError(
                f"{table.place(row)}: {table.label(first)} has {quoted(own[row])} and "
                f"{table.label(second)} has {quoted(other[row])}, so the row is no pair. Put the "
                "scores in one order, or give each candidate a table of its own."
            )
