"""The stated limits on files, candidates and what a command may print."""

import contextlib
from collections.abc import Iterator

from relpac.errors import ArgumentError

MB = 10**6

CANDIDATES = 20_000
JOBS = 1024
FILE_BYTES = 250 * MB
CELLS = 25_000_000
#: The sheets and text of a workbook, once unpacked.
WORKBOOK_BYTES = 1000 * MB
#: What one sample may print, on stdout and stderr together.
OUTPUT_BYTES = 100 * MB
#: The line that holds the score.
LINE_BYTES = 1 * MB


def check_candidates(count: int, source: str, cure: str = "Race fewer at a time.") -> None:
    """Refuse too many candidates, before anything is built for them."""
    if count > CANDIDATES:
        raise ArgumentError(
            f"{source}: {count:,} candidates pass the limit of {CANDIDATES:,}. " + cure
        )


@contextlib.contextmanager
def enough_memory(source: str) -> Iterator[None]:
    """Make running out of memory an error of the input, with its cure."""
    try:
        yield
    except MemoryError:
        raise ArgumentError(
            f"Ran out of memory on {source}. Free some, or give a random part of the rows, or only "
            "the columns that are needed."
        ) from None
