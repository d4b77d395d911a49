"""A look into a journal before there is a plan to open it with."""

import json
from typing import Any, NamedTuple

from relpac.errors import JournalError


class Preview(NamedTuple):
    """`labels` are by each arm's name, as JSON. All is empty for a new journal."""

    labels: dict[str, str]
    failures: list[str]
    caveats: tuple[str, ...]


def preview(journal: Any) -> Preview:
    """A file that no run could use is refused."""
    from relpac.run.journal import access, file, stored  # SQLite is loaded only for a journal

    path = access.locate(journal)
    if not path.parent.is_dir():
        raise JournalError(f"The journal's folder {path.parent} does not exist. Make it.")
    with access.inspecting(path) as db:
        if db is None:
            return Preview({}, [], ())
        labels = db.execute("SELECT name, label FROM arms WHERE label NOT NULL").fetchall()
        failures = db.execute("SELECT failure FROM samples WHERE failure NOT NULL").fetchall()
        summary = file.read_summary(db)
        return Preview(
            {name: json.loads(text) for name, text in labels},
            [text for (text,) in failures],
            () if summary is None else stored.result_from(summary).caveats,
        )
