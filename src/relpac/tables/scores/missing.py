"""Scores that are absent. Runs seldom fail at random, so none is skipped unasked."""

from relpac._support.quoting import quoted
from relpac.tables.notices import TableError, note


def report_missing(place: str, cell: str, *, skip: bool, count: int, unit: str = "score") -> None:
    """Refuse the first missing score, or say how many scores or rows are skipped."""
    if not skip:
        raise TableError(
            f"{place}: the score is missing{f' ({quoted(cell)})' if cell else ''}. Fill it in, "
            "with a penalty if the run failed. If it is missing by chance alone, add "
            f"--skip-missing, which leaves out each such {unit}."
        )
    note(f"{place}: missing. Left out {count:,} such {unit}{'s' * (count > 1)} in all.")
