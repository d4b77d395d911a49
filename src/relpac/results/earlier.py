"""The facts that earlier releases kept only as English, read back from their pickles and journals.

No other module reads a sentence. The patterns here match what those releases wrote, so they stay
as they are when today's wording changes.
"""

import re
from typing import Any

from relpac.results.terms import WALL_TIME, Premise, Quantity, Scope

_COLUMNS = "the columns are independent and "
_BOUNDS = re.compile(r"samples lie in \[([-+.e\d]+), ([-+.e\d]+)\]")
_NORMAL = re.compile(r"samples are (jointly )?normal")
_INSTANCES = re.compile(r"(in one full pass )?over (?:this one instance|these ([\d,]+) instances)")
_PAST_A_LIMIT = ("the limit", "the limit, or inside its margin")


def arm_fields(stored: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments of `ArmSummary` from those that an earlier release `stored`."""
    reason = stored.get("reason", "")
    if not reason:
        ruling = None
    elif reason.startswith("not settled"):
        ruling = "unsettled"
    elif reason.endswith(_PAST_A_LIMIT):
        ruling = "fails a limit"
    else:
        ruling = "settled"
    return {**stored, "ruling": ruling}


def result_fields(stored: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments of a result from those that an earlier release `stored`."""
    fields = {
        **stored,
        "assumption": _premise(stored["assumption"]),
        "scope": _scope(stored.get("scope", "")),
        "quantity": WALL_TIME if "timing" in stored["details"] else Quantity(),
    }
    if asked := stored.get("asked"):
        fields["limit_premises"] = tuple(_premise(limit.assumption) for limit in asked.limits)
    return fields


def _premise(assumption: str) -> Premise:
    words = assumption.removeprefix(_COLUMNS)
    bounded, normal = _BOUNDS.fullmatch(words), _NORMAL.fullmatch(words)
    return Premise(
        words,
        bounds=(float(bounded[1]), float(bounded[2])) if bounded else None,
        normal=bool(normal),
        jointly=bool(normal and normal[1]),
        nothing=words == "nothing",
        independent_columns=words != assumption,
    )


def _scope(words: str) -> Scope:
    instances = _INSTANCES.fullmatch(words)
    if instances is None:
        return Scope(words)
    one_pass, count = instances.groups()
    return Scope(n_instances=int(count.replace(",", "")) if count else 1, one_pass=bool(one_pass))
