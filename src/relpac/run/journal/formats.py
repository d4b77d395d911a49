"""The journal's formats: the tables of each, and the upgrade from an earlier one.

This is the only code that knows what an earlier format lacked. The rest of the journal reads an
old file through an upgraded copy, and so sees the present format alone.
"""

import contextlib
import json
import math
import re
import sqlite3
from typing import Any

from relpac.names import from_json
from relpac.questions import Asked
from relpac.run.cells.records import FailureKind
from relpac.run.journal.choices import question_of
from relpac.run.journal.privacy import Salter, new_salt, without_keys

FORMAT = 3
APPLICATION_ID = int.from_bytes(b"rlpc")
#: The value of the fact "sample timeout" where an earlier format did not record it.
UNRECORDED = "unrecorded"
#: Format 1 put this before a digest of some grid objects, in place of a label.
OLD_DIGEST = '"parameters with digest '
#: A sampler's stored parts have this one if format 2 took them, which saw less far inside.
SHALLOW = "(format 2)"

#: The tables that each format adds to the one before it. A new journal is made by the same steps.
STEPS = {}
STEPS[1] = """\
CREATE TABLE run (
    kind TEXT NOT NULL,
    seed TEXT NOT NULL,
    paired INTEGER NOT NULL,
    deterministic INTEGER NOT NULL,
    n_instances INTEGER,
    fingerprint TEXT
);
CREATE TABLE arms (arm INTEGER PRIMARY KEY, name TEXT NOT NULL, layout TEXT NOT NULL, label TEXT);
CREATE TABLE samples (
    arm INTEGER NOT NULL,
    start INTEGER NOT NULL,
    stop INTEGER NOT NULL,
    failure TEXT,
    checksum INTEGER NOT NULL,
    scores BLOB NOT NULL,
    UNIQUE (arm, stop)
);
CREATE TABLE pending (arm INTEGER NOT NULL, start INTEGER NOT NULL, UNIQUE (arm, start));
CREATE TABLE summary (id INTEGER PRIMARY KEY, stored_at TEXT NOT NULL, result TEXT NOT NULL);
"""
STEPS[2] = """\
CREATE TABLE notes (
    arm INTEGER NOT NULL,
    sample INTEGER NOT NULL,
    kind TEXT NOT NULL,
    value REAL NOT NULL,
    UNIQUE (arm, sample, kind, value)
);
CREATE TABLE settings (settings TEXT NOT NULL UNIQUE);
CREATE TABLE metrics (
    arm INTEGER NOT NULL,
    stop INTEGER NOT NULL,
    names TEXT NOT NULL,
    numbers BLOB NOT NULL,
    UNIQUE (arm, stop)
);
CREATE TABLE samplers (arm INTEGER PRIMARY KEY, parts TEXT NOT NULL, changed TEXT NOT NULL);
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
"""
STEPS[3] = """\
CREATE TABLE failures (
    arm INTEGER NOT NULL,
    stop INTEGER NOT NULL,
    kind TEXT NOT NULL,
    number REAL,
    UNIQUE (arm, stop)
);
"""
SCHEMA = "".join(STEPS.values())

# A damaged summary is reported by what reads it, and must not hide the samples.
_NO_SUMMARY = ValueError, TypeError, LookupError

# Formats 1 and 2 kept these facts only as text. The patterns are of that text, and never change.
_OUTSIDE_BOUNDS = re.compile(r"returned ([-+.e\d]+), outside its bounds\.")
_NOT_FINITE = re.compile(r"returned (?:nan|-?inf)\b")
_TIMED_OUT = re.compile(r"ran past sample_timeout \((\S+) s\)")
_KILLED_WORKER = "killed its worker each time"
_COMMAND_TIMED_OUT = re.compile(r"raised CommandError: .* ran past --sample-timeout \((\S+) s\)")
_COMMAND_REJECTED = re.compile(r"raised CommandError: .* printed [+-]?(?i:inf|infinity)\.\n")
_ROUNDS_APART = "Some runs are compared with runs that an earlier call stored"
_COMMAND_LABEL = re.compile(
    r"(?P<recipe>.* \((?P<measure>--measure \w+|--irace|--key ).*\))"
    r"(?: \[time limit (?P<limit>\S+) s\])?(?P<cap> \[cap \S+ s\])?",
    re.DOTALL,
)


def format_of(db: sqlite3.Connection) -> int:
    """Return the number of a file's format, which is 0 for an empty file."""
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def begin_upgrade(db: sqlite3.Connection, salt: str) -> None:
    """Open a transaction that brings a file of any earlier format, or an empty one, up to date.

    A file that has no salt gets `salt`.
    """
    before = format_of(db)
    steps = "".join(step for number, step in STEPS.items() if number > before)
    db.executescript(
        f"BEGIN; PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT}; {steps}"
    )
    if before < 2:
        _take_settings_from_summary(db)
    if before < 3:
        _give_failures_kinds(db)
        _take_time_limit_from_labels(db)
        _take_question_from_summary(db)
        _salt_digests(db, Salter(salt))
        _take_keys_from_caveats(db)
        _give_caveats_topics(db)
        facts = [("salt", json.dumps(salt)), ("rules", json.dumps(before))]
        db.executemany("REPLACE INTO facts VALUES (?, ?)", facts)


def upgraded_copy(db: sqlite3.Connection) -> sqlite3.Connection:
    """Return a private copy of a journal in the present format. Closing it deletes it."""
    with contextlib.ExitStack() as undo:
        # SQLite keeps a database without a name in memory, until it grows large.
        copy = undo.enter_context(contextlib.closing(sqlite3.connect("")))
        db.backup(copy)
        begin_upgrade(copy, new_salt())
        undo.pop_all()
    return copy


def _take_settings_from_summary(db: sqlite3.Connection) -> None:
    """Fill the table `settings`. Format 1 had those of its last call alone, in the summary."""
    keys = "rtol", "atol", "confidence", "method", "assumption"
    with contextlib.suppress(*_NO_SUMMARY):
        summary = _summary(db)
        settings = json.dumps({key: summary[key] for key in keys}, sort_keys=True)
        db.execute("INSERT INTO settings VALUES (?)", [settings])


def _take_question_from_summary(db: sqlite3.Connection) -> None:
    """Add the last call's question to the settings, which had none."""
    with contextlib.suppress(*_NO_SUMMARY):
        summary = _summary(db)
        asked = Asked.from_dict(summary["question"]) if summary.get("question") else None
        names = [from_json(arm["name"], arm.get("literals")) for arm in summary["arms"]]
        settings = question_of(asked, names) | {"metric": summary.get("metric")}
        db.execute("INSERT INTO settings VALUES (?)", [json.dumps(settings, sort_keys=True)])


def _salt_digests(db: sqlite3.Connection, salter: Salter) -> None:
    """Salt the digests of instances and samplers, and the keys in the paths of samplers' parts."""
    for (digest,) in db.execute("SELECT fingerprint FROM run").fetchall():
        db.execute("UPDATE run SET fingerprint = ?", [digest and salter.digest(digest)])
    query = "SELECT arm, label FROM arms WHERE instr(label, ?) = 1"
    for arm, label in db.execute(query, [OLD_DIGEST]).fetchall():
        db.execute("UPDATE arms SET label = ? WHERE arm = ?", (salter.digest(label), arm))
    for arm, parts, changed in db.execute("SELECT * FROM samplers").fetchall():
        salted = salter.parts(json.loads(parts)) | {SHALLOW: SHALLOW}
        paths = list(map(salter.path, json.loads(changed)))
        row = arm, json.dumps(salted), json.dumps(paths)
        db.execute("REPLACE INTO samplers VALUES (?, ?, ?)", row)


def _take_keys_from_caveats(db: sqlite3.Connection) -> None:
    """Cut the keys of captured mappings from the stored caveat of a changed sampler."""
    with contextlib.suppress(*_NO_SUMMARY):
        summary = _summary(db)
        summary["caveats"] = list(map(without_keys, summary["caveats"]))
        db.execute("UPDATE summary SET result = ?", [json.dumps(summary)])


def _summary(db: sqlite3.Connection) -> dict[str, Any]:
    """Return the stored summary, or raise one of `_NO_SUMMARY`."""
    ((text,),) = db.execute("SELECT result FROM summary").fetchall()
    return dict(json.loads(text))


def _give_failures_kinds(db: sqlite3.Connection) -> None:
    """Fill the table `failures` from the words of each stored failure."""
    found = db.execute(
        "SELECT arm, stop, failure, label FROM samples LEFT JOIN arms USING (arm) "
        "WHERE failure NOT NULL"
    )
    rows = [(arm, stop, *_kind_in(text, _command_in(label))) for arm, stop, text, label in found]
    db.executemany("INSERT INTO failures VALUES (?, ?, ?, ?)", rows)


def _kind_in(text: str, command: re.Match[str] | None) -> tuple[FailureKind, float | None]:
    """Return the kind and the number of a failure, given its words and its arm's label."""
    if found := _OUTSIDE_BOUNDS.fullmatch(text):
        return FailureKind.OUTSIDE_BOUNDS, float(found[1])
    if found := _TIMED_OUT.match(text):
        return FailureKind.TIMED_OUT, float(found[1])
    if text.startswith(_KILLED_WORKER):
        return FailureKind.KILLED_WORKER, None
    if command is not None:
        return _kind_for_command(text, command)
    return FailureKind.NOT_FINITE if _NOT_FINITE.match(text) else FailureKind.ERROR, None


def _kind_for_command(text: str, command: re.Match[str]) -> tuple[FailureKind, float | None]:
    """Return the kind and the number of a failure that `relpac run` or `relpac time` stored."""
    if found := _COMMAND_TIMED_OUT.match(text):
        return FailureKind.TIMED_OUT, float(found[1])
    # A rejection by an irace runner, and any failure of a timed command, were stored as a NaN.
    unexplained = _NOT_FINITE.match(text)
    if command["measure"] == "--irace" and (unexplained or _COMMAND_REJECTED.match(text)):
        return FailureKind.REJECTED, None
    limit = float(command["limit"] or math.inf)
    if unexplained and limit < math.inf:  # it may have timed out, so the limit must be kept
        return FailureKind.TIMED_OUT, limit
    return FailureKind.ERROR, None


def _take_time_limit_from_labels(db: sqlite3.Connection) -> None:
    """Move the time limit of commands from their labels to the fact "sample timeout"."""
    for arm, label in db.execute("SELECT arm, label FROM arms").fetchall():
        if (command := _command_in(label)) is None:
            continue
        limit: float | str | None = UNRECORDED
        if command["limit"] is not None:
            limit = None if command["limit"] == "inf" else float(command["limit"])
        db.execute("REPLACE INTO facts VALUES ('sample timeout', ?)", [json.dumps(limit)])
        bare = command["recipe"] + (command["cap"] or "")
        db.execute("UPDATE arms SET label = ? WHERE arm = ?", (json.dumps(bare), arm))


def _give_caveats_topics(db: sqlite3.Connection) -> None:
    """Give its topic to the one stored caveat that a later call looks for, that of a timed race."""
    with contextlib.suppress(*_NO_SUMMARY):
        summary = _summary(db)
        if any(_ROUNDS_APART in each for each in summary["caveats"]):
            summary["caveat_messages"] = [
                {"parts": [each], "topic": "rounds apart" if _ROUNDS_APART in each else None}
                for each in summary["caveats"]
            ]
            db.execute("UPDATE summary SET result = ?", [json.dumps(summary)])


def _command_in(label: str | None) -> re.Match[str] | None:
    """Return the parts of a stored label, or None unless it is a command's."""
    return None if label is None else _COMMAND_LABEL.fullmatch(json.loads(label))
