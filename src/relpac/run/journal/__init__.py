"""The journal: a run's samples and latest summary, in one SQLite file.

Its modules are imported only where a journal is given, since SQLite is slow to load.
"""

import json
from typing import TYPE_CHECKING, Any

from relpac.errors import JournalError

if TYPE_CHECKING:
    from relpac.run.arguments.plan import Plan
    from relpac.run.journal.store import Journal


def open_journal(plan: "Plan") -> "Journal":
    """Return the journal of `plan`, open for a front end whose samples outlast any one run."""
    from relpac.run.journal.store import Journal

    return Journal(plan)


def digest_of_data(data: Any) -> str:
    """Return short text that is the same for equal arrays, frames or lists in every process."""
    from relpac.run.journal.fingerprint import fingerprint

    return fingerprint(data)[:12]


def read_labels(journal: Any) -> tuple[dict[str, str], tuple[str, ...]]:
    """Return the label of each arm of a journal, by its name as JSON, and the stored caveats.

    Both are empty for a new journal, or for None. A file that no run could use is refused.
    """
    if journal is None:
        return {}, ()
    from relpac.run.journal import access, stored
    from relpac.run.journal.rows import read_summary

    path = access.locate(journal)
    if not path.parent.is_dir():
        raise JournalError(f"The journal's folder {path.parent} does not exist. Make it.")
    with access.inspecting(path) as db:
        if db is None:
            return {}, ()
        labels = db.execute("SELECT name, label FROM arms WHERE label NOT NULL").fetchall()
        summary = read_summary(db)
        caveats = () if summary is None else stored.result_from(summary).caveats
        return {name: json.loads(text) for name, text in labels}, caveats
