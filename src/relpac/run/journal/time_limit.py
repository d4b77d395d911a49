"""When stored scores hold under a call's `sample_timeout`."""

import math
from pathlib import Path

from relpac.errors import JournalError
from relpac.run.arguments.options import Options
from relpac.run.journal.survey import Survey


def loosest_limit(
    before: float | None, survey: Survey, options: Options, path: Path
) -> float | None:
    """The longest that a stored sample may have taken, this call's included. None is no limit.

    Under "raise" a sample that ran out of time is drawn again, so no score rests on the limit.
    Otherwise a tighter one might have failed a stored score, and a looser one saved a failure.
    """
    was, now = before or math.inf, options.sample_timeout or math.inf
    others = survey.overrun_limits - {now}
    if survey.spans and now < was:
        others.add(was)
    if others and options.on_error != "raise":
        limit = min(others)
        stated = "no sample_timeout" if limit == math.inf else f"sample_timeout={limit!r}"
        raise JournalError(
            f"The scores in the journal {path} were made with {stated}, and with a penalty or "
            "'drop' the limit is part of a score. Keep that limit, or give another path."
        )
    return None if math.inf in (was, now) else max(was, now)
