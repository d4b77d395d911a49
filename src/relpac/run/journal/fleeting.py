"""Values that each start of a script makes anew, and that say nothing of its samples."""

import datetime
import functools
import os
import re
import stat
import threading
import time
from typing import Any

_WEEK = 7 * 86400
# A temporary file's name, a UUID, or a port that the system chose.
_TEXT = re.compile(
    r"\btmp\w{8}\b|[0-9a-f]{8}(-?[0-9a-f]{4}){4}[0-9a-f]{8}|(localhost|127\.0\.0\.1):[3-6]\d{4}"
)
_STAMP = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)[T _-]\d\d[:-]?\d\d")
_LONGEST_PATH = 1024


def lasting_text(text: str) -> str:
    return _TEXT.sub("", text)


def is_fleeting(value: Any) -> bool:
    """Whether a value looks like a clock reading, the id of this process, or a temporary path."""
    if isinstance(value, str | os.PathLike):
        text = os.fsdecode(value)
        return len(text) < _LONGEST_PATH and (_has_stamp(text) or _is_temporary(text))
    if isinstance(value, datetime.datetime):
        return abs(time.time() - value.timestamp()) <= _WEEK
    if isinstance(value, float):
        return value != round(value, 3) and _is_a_reading(value)
    if type(value) is not int:
        return False
    in_nanoseconds = 10**9 < value < 2**63 and value % 10**6 and _is_a_reading(value / 1e9)
    ids = os.getpid(), threading.get_ident()
    return bool(value in ids or in_nanoseconds or time.time() - _WEEK <= value <= time.time())


def _is_a_reading(seconds: float) -> bool:
    """The other clocks count from the machine's start, so an ordinary number can lie near them."""
    age = time.time() - _started(os.getpid())
    return abs(time.time() - seconds) <= _WEEK or any(
        now - age <= seconds <= now for now in (time.monotonic(), time.perf_counter())
    )


def _has_stamp(text: str) -> bool:
    """Whether the text holds a time of about today, or the id of this process."""
    days = [datetime.date.today() + datetime.timedelta(shift) for shift in (-1, 0, 1)]
    if (found := _STAMP.search(text)) is not None:
        return "".join(found.groups()) in [f"{day:%Y%m%d}" for day in days]
    return os.getpid() > 999 and str(os.getpid()) in re.findall(r"\d+", text)


def _is_temporary(path: str) -> bool:
    """`tempfile` makes files and folders for their owner alone, under names of any prefix."""
    try:
        found = os.stat(path) if os.sep in path else None
    except (OSError, ValueError):
        return False
    private = found is not None and stat.S_IMODE(found.st_mode) in (0o600, 0o700)
    return bool(found and private and found.st_mtime >= _started(os.getpid()))


@functools.cache
def _started(process: int) -> float:
    import psutil

    return float(psutil.Process(process).create_time()) - 2  # it is known to about a second
