"""Telling from an exception that a service turned a call away, and what it asked of the caller."""

import contextlib
import re
import time
from collections.abc import Iterator, Mapping
from typing import Any

from relpac.messages import Message
from relpac.run.cells.records import Failure, FailureKind

# For clients that give no status, and for commands. A bare 429 may be anything.
_WORDS = re.compile(
    r"too ?many ?requests|rate[ _]?limit[ _]?(error|exceeded|reached)|ThrottlingException"
    r"|\b(error|status|http)([ _]code)?[:= ]+429\b",
    re.IGNORECASE,
)
_TOO_MANY_REQUESTS = 429
_BAD_REQUESTS = frozenset({400, 404, 413, 422})
_LONGEST_CHAIN = 4
_CURE = Message(
    "[\nThe waits between retries must outlast the limit. For one of a minute, `retries=6` and "
    "`backoff=1` are enough.]"
)


def marked_if_refused(failure: Failure) -> Failure:
    """Return the failure, as one of the kind `REFUSED` if a rate limit caused it."""
    if failure.kind != FailureKind.ERROR:
        return failure
    replies = list(_replies_in(failure.cause))
    if _TOO_MANY_REQUESTS in map(_status_of, replies) or _WORDS.search(failure.reason):
        wait = max(map(_retry_after, replies), default=0.0)
        return failure._replace(kind=FailureKind.REFUSED, retry_after=wait, advice=_CURE)
    return failure


def may_hit_every_call(failure: Failure) -> bool:
    """Return whether a failure may be the service's, and not just its own sample's.

    Any exception may be, since each client has its own, unless it says that the request was bad.
    """
    if failure.kind == FailureKind.ERROR:
        return _BAD_REQUESTS.isdisjoint(map(_status_of, _replies_in(failure.cause)))
    return failure.kind == FailureKind.REFUSED


def _replies_in(error: BaseException | None) -> Iterator[Any]:
    """Yield whatever may have a status and headers: an error, its causes, and their responses."""
    for _ in range(_LONGEST_CHAIN):
        if error is None:
            return
        yield from (error, _attribute(error, "response"))
        error = error.__cause__


def _status_of(reply: Any) -> int | None:
    """Return the HTTP status under the name that httpx, requests, aiohttp or urllib gives it."""
    found = (_attribute(reply, name) for name in ("status_code", "status", "code"))
    return next((each for each in found if isinstance(each, int)), None)


def _retry_after(reply: Any) -> float:
    """Return the seconds that a Retry-After header asks for, as a number or a date, or else 0."""
    from email.utils import parsedate_to_datetime  # here, since `import relpac` should stay quick

    with contextlib.suppress(AttributeError, TypeError, ValueError):
        headers: Mapping[str, str] = _attribute(reply, "headers")
        text = str({name.lower(): value for name, value in headers.items()}.get("retry-after"))
        with contextlib.suppress(ValueError):
            return max(0.0, float(text))
        return max(0.0, parsedate_to_datetime(text).timestamp() - time.time())
    return 0.0


def _attribute(owner: Any, name: str) -> Any:
    try:
        return getattr(owner, name)
    except Exception:  # a property may raise anything while it is unset
        return None
