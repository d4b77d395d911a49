"""Telling the columns that label rows from those that hold scores."""

import functools
import itertools
import re

import numpy as np

from relpac._support.arrays import Floats
from relpac._support.quoting import quoted
from relpac.tables import names
from relpac.tables.files.notation import is_missing, is_number
from relpac.tables.files.table import Table
from relpac.tables.messages import Remedy, TableError, doubt, note
from relpac.tables.scores.numbers import plain_numbers, rough_numbers
from relpac.tables.scores.scales import ROWS_COMPARED, ROWS_TO_TELL, are_whole, like_scale, resemble

_WITH_UNIT = re.compile(r"[$€£¥(<>~]?\s?[-+]?[\d.,]*\d\s?(?:\D{1,8}|(?:±|\+/?-)\s?[\d.,]+)?")
_MOST_PEERS = 50


class Ids:
    """Says which columns of a table are left out of the race."""

    def __init__(self, table: Table) -> None:
        self._table, self._top = table, table.head(ROWS_COMPARED)
        #: About columns that may be ids or scores, to be raised unless a plainer fault is found.
        self.questions: list[TableError] = []

    def why_no_candidate(self, at: int) -> str | None:
        """Why a column is left out, or None if it holds scores."""
        table, name, cells = self._table, self._table.names[at], self._table.column(at)
        first = next((cell for cell in cells if not is_missing(cell)), None)
        if first is None:
            return "no scores"
        if not any(map(is_number, cells)):
            if _WITH_UNIT.fullmatch(first) and name and not names.is_id_name(name):
                raise TableError(
                    f"{table.place(cells.index(first), at)}: {quoted(first)} is not a plain "
                    f"number. Remove the units, or leave the column out with --ignore {at + 1}."
                )
            return "text"
        if not name:
            leads = not any(any(self._top.column(before)) for before in range(at))
            if leads and are_whole(rough_numbers(cells)):
                return "an unnamed index"
            raise TableError(
                f"{table.place(None, at)}: these numbers have no name. Name the column, or leave "
                f"it out with --ignore {at + 1}."
            )
        if names.is_id_name(name):
            return "an id, by its name and its values" if self._bears_out_its_name(at) else None
        return "an id: it counts the rows" if self._counts_rows(at) else None

    @functools.cached_property
    def _peers(self) -> dict[int, Floats]:
        """Some columns of numbers to compare with, if possible those not named as ids."""
        found: dict[int, Floats] = {}
        for as_id in (False, True):
            chosen = (
                (at, values)
                for at, name in enumerate(self._table.names)
                if name and names.is_id_name(name) == as_id
                if (values := rough_numbers(self._top.column(at))).size and not _is_count(values)
            )
            found = found or dict(itertools.islice(chosen, _MOST_PEERS))
        return found

    def _bears_out_its_name(self, at: int) -> bool:
        """Whether a column that is named as an id also has the values of one."""
        name, cells = self._table.names[at], self._top.column(at)
        place, values = self._table.place(None, at), rough_numbers(cells)
        if 2 * values.size <= sum(not is_missing(cell) for cell in cells) or _is_count(values):
            return True
        sure = names.says(names.SURE_ID, name)
        if not sure and not are_whole(values):
            note(f"{place}: raced, as it holds fractions (--ignore leaves it out).")
            return False
        peers = [each for other, each in self._peers.items() if other != at]
        alike = any(resemble(values, each) for each in peers)
        distinct, constant = np.unique(values).size == values.size, not np.ptp(values)
        regular = not alike if constant else _is_regular(values)
        stands_out = are_whole(values) and not any(map(are_whole, peers))
        if alike and not regular and not stands_out:
            doubt(f"{place}: raced, as its values are like the scores. If it is an id, remove it.")
            return False
        comparable = any(
            are_whole(each) and (not sure or like_scale(values, each)) for each in peers
        )
        if alike or (not regular and (comparable or not distinct)):
            self._doubt_leaving_out(at)
        return True

    def _doubt_leaving_out(self, at: int) -> None:
        doubt(
            f"{self._table.place(None, at)}: left out as an id, though its values could be scores. "
            "If it is a candidate, say so with the long form, or race it with --keep."
        )

    def _counts_rows(self, at: int) -> bool:
        start = plain_numbers(self._top.column(at))
        if start is None or not are_whole(start):
            return False
        values = plain_numbers(self._table.column(at))
        if values is None or values.size < 3 or not np.all(np.abs(values) < 2**63):
            return False
        if _is_count(values):
            peers = filter(are_whole, self._peers.values())
            if values.size < ROWS_TO_TELL and any(like_scale(values, each) for each in peers):
                self._doubt_leaving_out(at)
            return True
        if values.size < ROWS_TO_TELL:
            return False
        period = int(values.max() - values[0]) + 1
        cycles = period > 2 and np.all(values - values[0] == np.arange(values.size) % period)
        if cycles or np.all(np.diff(values) > 0):
            name = self._table.handle(at)
            question = TableError(
                f"{self._table.place(None, at)}: these whole numbers rise in order, as ids do.",
                Remedy("If they are ids", ignore=[name]),
                Remedy("If they are scores", keep=[name]),
            )
            self.questions.append(question)
        return False


def _is_count(values: Floats) -> bool:
    """Whether the values number the rows, in any order if there are enough to tell."""
    steps = np.diff(values if values.size < ROWS_TO_TELL else np.sort(values))
    return are_whole(values) and bool(np.all(steps == 1))


def _is_regular(values: Floats) -> bool:
    """Whether the values are in order, in a cycle, or each repeated equally often."""
    steps, counts = np.diff(values), np.unique(values, return_counts=True)[1]
    if np.all(steps >= 0) or np.all(steps <= 0):
        return True
    cycles = counts.size < values.size and np.all(values[counts.size :] == values[: -counts.size])
    return bool(cycles or (counts.size > 2 and counts.min() == counts.max() > 1))
