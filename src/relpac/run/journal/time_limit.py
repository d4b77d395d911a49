"""When stored scores hold under a call's `sample_timeout`."""

import math
from pathlib import Path

from relpac.errors import JournalError, warn
from relpac.messages import Message
from relpac.run.arguments.options import Options
from relpac.run.journal.formats import UNRECORDED
from relpac.run.journal.survey import Survey

# Earlier formats kept the limit that a command ran past to six digits.
_SAME_LIMIT = 1e-5


def loosest_limit(
    before: float | str | None, survey: Survey, options: Options, path: Path
) -> float | None:
    """Return the longest that a stored sample may take, this call's included, or None for any time.

    `before` is that figure for the earlier calls. Under "raise" a sample that ran out of time is
    drawn again, so no score rests on the limit. Otherwise the journal is refused if a tighter limit
    might have failed a stored score, or a looser one might have saved a stored failure.
    """
    now = options.sample_timeout or math.inf
    was = now if before == UNRECORDED else float(before or math.inf)
    if options.on_error != "raise":
        met = survey.overrun_limits
        others = {limit for limit in met if not math.isclose(limit, now, rel_tol=_SAME_LIMIT)}
        if survey.spans and now < was:
            others.add(was)
        if others:
            raise _other_limit(min(others), path)
        if before == UNRECORDED and now < math.inf and not met:
            warn(Message("The journal does not record its `sample_timeout`, so it takes this one."))
    return None if math.inf in (was, now) else max(was, now)


def _other_limit(limit: float, path: Path) -> JournalError:
    stated = Message("`sample_timeout={limit!r}`", limit=limit)
    if limit == math.inf:
        stated = Message("no `sample_timeout`")
    return JournalError(
        Message(
            "The scores in the journal {path} were made with {stated}, and with a penalty or "
            "'drop' the limit is part of a score. Keep that limit, or give another path.",
            path=path,
            stated=stated,
        )
    )
