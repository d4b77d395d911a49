"""How a journal's label says that a candidate's scores were made, and when they may be reused."""

import contextlib
import json
import math
import os
import re
from collections.abc import Hashable
from pathlib import Path
from typing import NamedTuple, Self

import relpac
from relpac.cli.messages import InputError, note
from relpac.errors import JournalError
from relpac.results.names import to_json
from relpac.run import OnError

_LABEL = re.compile(r"(.*?)(?: \[time limit (\S+) s\])?(?: \[cap (\S+) s\])?", re.DOTALL)
_TIMED_OUT = re.compile(r"ran past --sample-timeout \((\S+) s\)")


class Label(NamedTuple):
    """`limit` is ``--sample-timeout``: infinite without one, and None in relpac 0.1's labels."""

    recipe: str
    limit: float | None
    cap: float | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        found = _LABEL.fullmatch(text)
        assert found is not None
        return cls(
            found[1], *(None if each is None else float(each) for each in found.groups()[1:])
        )

    def __str__(self) -> str:
        parts = {"time limit": self.limit, "cap": self.cap}
        stated = (f" [{name} {value!r} s]" for name, value in parts.items() if value is not None)
        return self.recipe + "".join(stated)


class Stored(NamedTuple):
    """What a journal says of how its scores were made. All is empty for a new one."""

    #: By the name of the candidate, as JSON.
    labels: dict[str, Label]
    failures: list[str]
    caveats: tuple[str, ...] = ()

    @classmethod
    def read(cls, journal: str | None) -> Self:
        """A journal that cannot be used is refused here, before any warm-up is paid for."""
        if journal is None:
            return cls({}, [])
        path = Path(os.path.realpath(os.path.expanduser(journal)))
        if not os.path.isdir(path.parent):
            raise JournalError(f"The journal's folder {path.parent} does not exist. Make it.")
        if (caveats := _caveats_in(path)) is None:
            return cls({}, [])
        import sqlite3

        try:
            with contextlib.closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as db:
                labels = db.execute("SELECT name, label FROM arms WHERE label NOT NULL").fetchall()
                failures = db.execute("SELECT failure FROM samples WHERE failure NOT NULL")
                return cls(
                    {name: Label.parse(json.loads(text)) for name, text in labels},
                    [text for (text,) in failures],
                    caveats,
                )
        except sqlite3.Error as error:
            raise JournalError(f"Cannot read the journal {path}: {error}.") from None

    def cap_of(self, name: Hashable) -> float | None:
        label = self.labels.get(json.dumps(to_json(name, labelled=True), sort_keys=True))
        return None if label is None else label.cap

    def limit_for(self, timeout: float | None, on_error: OnError) -> float | None:
        """The limit that this call's labels state, if the stored scores hold under `timeout`.

        Under "raise" a sample that ran out of time is run again, so no score rests on the limit.
        """
        limit = timeout or math.inf
        if not self.labels:
            return limit
        before = next(iter(self.labels.values())).limit
        if on_error == "raise":
            return before
        met = {found[1] for found in map(_TIMED_OUT.search, self.failures) if found}
        others = met - {f"{limit:g}"}
        unexplained = any(text.startswith("returned nan") for text in self.failures)
        if before is not None and (limit < before or (limit > before and unexplained)):
            others.add(f"{before:g}")
        if others:
            was = min(others)
            flag = "no --sample-timeout" if was == "inf" else f"--sample-timeout {was}"
            raise InputError(
                f"The journal's scores were made with {flag}, and under --on-error the limit is "
                "part of a score. Keep that limit, or give another --journal."
            )
        if before is None and timeout is not None and not met:
            note("the journal does not record its --sample-timeout. It is taken to be the same.")
        return before


def _caveats_in(path: Path) -> tuple[str, ...] | None:
    """None if there is no run there yet."""
    try:
        return relpac.load(path).caveats if os.path.exists(path) else None
    except JournalError as error:
        if "holds no run" not in str(error):
            raise
        return None
