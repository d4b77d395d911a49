"""A journal, open for writing."""

import bisect
import contextlib
import json
import sqlite3
import sys
import time
from collections.abc import Iterable, Iterator
from typing import Any, Self

import attrs
import numpy as np

from relpac.errors import JournalError, warn
from relpac.messages import Message, topic_of
from relpac.results.records import Estimate, Selection
from relpac.run.arguments.plan import Plan
from relpac.run.cells.records import Cells, Note, Seen, Span
from relpac.run.journal import access, checksums, formats
from relpac.run.journal.access import sole_writer
from relpac.run.journal.changes import Changes
from relpac.run.journal.choices import rules_of
from relpac.run.journal.flights import Flights
from relpac.run.journal.identity import Identity, check_randomness
from relpac.run.journal.privacy import Salter, masked, new_salt
from relpac.run.journal.resuming import (
    Settings,
    Survey,
    caveats_for,
    earlier_settings,
    loosest_limit,
    settings_behind,
    settings_of,
    write_settings,
)
from relpac.run.journal.rows import (
    StoredRow,
    merged,
    one_by_one,
    read_facts,
    read_rows,
    read_summary,
    rows_for,
    sample_of,
    scored,
    write_facts,
    write_rows,
)
from relpac.run.journal.stored import result_from, summary_of

#: A commit outlives the process. Surviving a power cut costs more, so is seen to this often.
SYNC_SECONDS = 1.0


class Journal:
    """Nothing is written until the whole file has been checked against the plan.

    Attributes
    ----------
    plan
        The call's plan, with the journal's seed and lanes.
    spans
        For each arm, in order, the cells that were stored before and have yet to be recalled.
    pending
        The (arm, index) of the trials that a Study had asked for and was never told.
    facts
        The table of that name.
    caveats
        What earlier calls on this journal mean for the guarantee. It grows as the samples that they
        abandoned are drawn again.
    """

    def __init__(self, plan: Plan) -> None:
        self.path, self.plan = access.locate(plan.options.journal), plan
        self._identity = Identity.of(plan)
        if not self.path.parent.is_dir():
            raise JournalError(f"The journal's folder {self.path.parent} does not exist. Make it.")
        self.pending: list[tuple[int, int]] = []
        self.has_summary = False
        self.caveats: dict[str, str] = {}
        self.facts: dict[str, Any] = {"first arms": len(plan.names), "metric": None}
        self._loosest_limit = plan.options.sample_timeout
        self._settings: list[Settings] = []
        self._arrivals: list[Cells] = []
        self._synced_at, self._unsynced = time.monotonic(), False
        with access.explained(self.path), contextlib.ExitStack() as stack:
            stack.enter_context(sole_writer(self.path))
            with access.inspecting(self.path, writer=True) as stored:
                if stored is None:
                    self._start_afresh()
                else:
                    self._adopt(stored)
            self.spans = self._survey.spans
            if self.path.exists() and self.path.stat().st_size:
                access.check_log(self.path)  # again, since a long journal is slow to inspect
            self._connect()
            stack.callback(lambda: self._db.close())
            self._begin()
            stack.callback(self._leave_one_file)
            stack.callback(self._finish)
            self._closing = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    def next_stored(self, arm: int, index: int) -> int:
        """Return the first index from `index` on that awaits recall; a huge number if none does."""
        span = self._span_after(arm, index)
        return sys.maxsize if span is None else max(index, span[0])

    def recall(self, arm: int, start: int, stop: int) -> list[Cells]:
        """Return the stored cells from `start`, up to `stop` or the first hole.

        Blocks come whole.
        """
        span = self._span_after(arm, start)
        if span is None:
            del self.spans[arm]
        if span is None or span[0] > start:
            return []
        stop, recalled = min(stop, span[1]), []
        for row in self._rows(arm, start, stop):
            first = max(start, row.start)
            values, failure, metrics = sample_of(row, self.plan.metrics, self.facts["metric"])
            if row.names is None and not self.plan.arms[arm].vectorized:
                part = slice(first - row.start, stop - row.start)
                values = values[part]
                metrics = metrics and {name: each[part] for name, each in metrics.items()}
            notes = self._notes(row.arm, first, first + values.size)
            recalled.append(Cells(arm, first, values, failure, notes, metrics))
        return recalled

    def value_at(self, arm: int, index: int) -> float | None:
        """Return the committed value of one cell, unless it is missing or to be drawn again."""
        for row in self._rows(arm, index, index + 1):
            if row.start <= index and self._survey.can_use(row):
                sample = sample_of(row, self.plan.metrics, self.facts["metric"])
                return float(sample.values[index - row.start])
        return None

    def with_earlier_failures(self, cells: Cells) -> Cells:
        """Return new cells with a note on each one that failed in an earlier call."""
        if not (failed := self._survey.failed_before.get(cells.arm)):
            return cells
        rows = failed.intersection(range(cells.start, cells.start + cells.values.size))
        return cells.with_notes(Note(row, Seen.ENDED_A_CALL) for row in rows)

    def begin(self, arm: int, start: int, size: int) -> None:
        """Note that a task is in flight, until its cells are added."""
        first = not self._flights.drawing
        self._flights.begin(arm, start, size)
        if first:
            self.commit()

    def add(self, cells: Cells) -> None:
        """Hold new cells for the next commit."""
        self._arrivals.append(cells)
        if self._flights.arrive(cells):
            self.caveats.update(self._flights.caveat())

    def commit(self, *, durable: bool = False) -> None:
        """Write the cells held. If `durable`, do not wait for the next turn to sync the disk."""
        if self._arrivals or self._flights.unsaved:
            rows = list(rows_for(self._arrivals, self.plan, self.facts["metric"]))
            with self._writing() as db:
                write_rows(db, [self._merged(self._masked(row)) for row in rows])
                if self._flights.unsaved:
                    write_facts(db, self._flights.facts())
                if rows and self.facts.get("sample timeout") != self._loosest_limit:
                    self.facts["sample timeout"] = self._loosest_limit
                    write_facts(db, {"sample timeout": self._loosest_limit})
                self._write_notes((one.arm, note) for one in self._arrivals for note in one.notes)
                self._changes.note_draws(db, {row.arm for row in rows})
            self._arrivals, self._unsynced, self._flights.unsaved = [], True, False
        if self._unsynced and (durable or time.monotonic() >= self._synced_at + SYNC_SECONDS):
            self._sync()

    def roll_back(self) -> None:
        """Undo a write that an exception left open. Its cells are still held for `commit`."""
        with access.explained(self.path):
            self._db.rollback()

    def add_pending(self, arm: int, index: int) -> None:
        with self._writing() as db:
            db.execute("INSERT OR IGNORE INTO pending VALUES (?, ?)", (self.plan.lanes[arm], index))

    def store_summary(self, result: Selection | Estimate) -> None:
        """Store a result. If it ends the run, the tasks in flight are abandoned."""
        if result.status != "running":
            self._flights.abandon(interrupted=result.status in ("stopped", "timeout"))
        self._write_summary(summary_of(result, self.plan, self._changes.secrets))

    def mark_stopped(self) -> None:
        """Keep the stored summary, but do not let it say that the run goes on."""
        with access.explained(self.path):
            summary = read_summary(self._db)
        if summary is not None and summary["status"] == "running":
            self._write_summary({**summary, "status": "stopped"})

    def _write_summary(self, summary: dict[str, Any]) -> None:
        text = json.dumps(summary, default=_plain)
        with self._writing() as db:
            db.execute("REPLACE INTO summary VALUES (1, datetime('now'), ?)", [text])
            checksums.seal(db, "summary")

    def _start_afresh(self) -> None:
        self.facts["salt"] = new_salt()
        salter = Salter(self.facts["salt"])
        self._identity = self._identity.salted(salter)
        self._survey, self._changes = Survey(self.plan, None), Changes(self.plan, salter)
        self._flights = Flights(self.plan, self.facts)

    def _adopt(self, db: sqlite3.Connection) -> None:
        """Check the call against the file, and take its seed and its arms' lanes from there."""
        stored, options = Identity.read(db), self.plan.options
        self.facts |= {"first arms": len(stored.arms)} | read_facts(db)
        check_randomness(stored, self.facts, self.path)
        salter = Salter(self.facts["salt"])
        call = self._identity.salted(salter)
        if options.rng is None:
            call = attrs.evolve(call, seed=stored.seed)
        if differences := list(stored.differences(call, options.instances, salter)):
            raise JournalError(
                Message(
                    "The journal {path} belongs to another run: {differences}. Repeat the call "
                    "that wrote it, or give another path.",
                    path=self.path,
                    differences=Message("; ").join(differences),
                    topic=topic_of(differences[0]),
                )
            )
        named = getattr(self.plan.arms[0].sampler, "_journal_metric", None)
        self.facts["metric"] = self.facts["metric"] or named
        self._identity = stored.joined(call)
        lanes = {name: lane for lane, name in enumerate(self._identity.arms)}
        plan = attrs.evolve(
            self.plan, seed=stored.seed, lanes=tuple(map(lanes.__getitem__, call.arms))
        )
        self.plan, self._survey = plan, Survey(plan, self.facts["metric"])
        self._changes, self._flights = Changes(plan, salter), Flights(plan, self.facts)
        self._survey.read(db, self.path)
        if db.execute("SELECT 1 FROM samples").fetchone():
            before = self.facts.get("sample timeout")
            self._loosest_limit = loosest_limit(before, self._survey, options, self.path)
        arms = {lane: arm for arm, lane in enumerate(plan.lanes)}
        untold = db.execute("SELECT arm, start FROM pending ORDER BY rowid")
        self.pending = [(arms[lane], index) for lane, index in untold if lane in arms]
        self._weigh_earlier_calls(db, stored)

    def _weigh_earlier_calls(self, db: sqlite3.Connection, stored: Identity) -> None:
        """Find the caveats that the calls which wrote the journal bring on this one."""
        plan, survey, facts = self.plan, self._survey, self.facts
        last = None if (summary := read_summary(db)) is None else result_from(summary)
        self.has_summary = last is not None
        if survey.spans:  # otherwise there was nothing to see
            self._settings = earlier_settings(db) + settings_behind(plan, survey, facts, last)
        sampled = {plan.lanes[arm] for arm in survey.spans}
        self._changes.compare(db, stored, sampled, facts.get("last arms") == sorted(plan.lanes))
        facts["unseen"] = self._changes.admit_blindness(sampled, facts.get("unseen", []))
        self._flights.read(db, map(survey.first_missing, range(len(plan.arms))))
        self.caveats = (
            self._changes.caveat()
            | caveats_for(plan, self._settings, survey.endings, any_failure=survey.any_failure)
            | self._flights.caveat()
        )

    def _notes(self, lane: int, start: int, stop: int) -> tuple[Note, ...]:
        query = "SELECT sample, kind, value FROM notes WHERE arm=? AND sample>=? AND sample<?"
        with access.explained(self.path):
            found = self._db.execute(query, (lane, start, stop)).fetchall()
        return tuple(Note(row, Seen(kind), value) for row, kind, value in found)

    def _write_notes(self, notes: Iterable[tuple[int, Note]]) -> None:
        rows = [(self.plan.lanes[arm], *note) for arm, note in notes]
        self._db.executemany("INSERT OR IGNORE INTO notes VALUES (?, ?, ?, ?)", rows)

    def _masked(self, row: StoredRow) -> StoredRow:
        """Return a new row without the secrets that the words of its failure may hold."""
        if row.failure is None:
            return row
        reason = masked(row.failure.reason, self._changes.secrets)
        return row._replace(failure=row.failure._replace(reason=reason))

    def _merged(self, row: StoredRow) -> StoredRow:
        """Return a new row, with any metrics that the row it replaces had."""
        if row.arm in self._survey.incomplete:
            for old in list(read_rows(self._db, "arm=? AND stop=?", row.arm, row.stop)):
                return merged(old, row, self.plan, self.facts["metric"])
        return row

    def _span_after(self, arm: int, index: int) -> Span | None:
        """Return the first span awaiting recall that ends after `index`, or None."""
        spans = self.spans.get(arm, [])
        at = bisect.bisect_right(spans, index, key=lambda span: span[1])
        return spans[at] if at < len(spans) else None

    def _rows(self, arm: int, start: int, stop: int) -> Iterator[StoredRow]:
        """Yield an arm's rows that hold any of the cells from `start` to `stop`."""
        rows = read_rows(self._db, "arm=? AND stop>?", self.plan.lanes[arm], start)
        with access.explained(self.path), contextlib.closing(rows):
            for row in rows:
                yield row
                if row.stop >= stop:
                    return

    def _connect(self) -> None:
        """Open the file for writing, with a write-ahead log where the file system allows one."""
        db = self._db = access.connect(self.path, "rwc")
        # With a write-ahead log, readers never hold up the run. Going by way of MEMORY, a crash
        # leaves no rollback file, which a read-only connection could not get past.
        self._logged = db.execute("PRAGMA journal_mode").fetchone() == ("wal",)
        if not self._logged:
            db.execute("PRAGMA journal_mode = MEMORY")
            self._logged = db.execute("PRAGMA journal_mode = WAL").fetchone() == ("wal",)
        if not self._logged:
            db.execute("PRAGMA journal_mode = DELETE")
        db.execute("PRAGMA synchronous = NORMAL")
        db.execute(
            "PRAGMA fullfsync = ON"
        )  # on macOS, a plain fsync leaves data in the drive's cache
        db.execute("PRAGMA secure_delete = ON")  # otherwise replaced text stays in free pages
        formats.format_of(db)  # the first read makes the log

    def _begin(self) -> None:
        """Bring the file up to date, all or nothing."""
        plan, db = self.plan, self._db
        self.facts["metric"] = primary = self.facts["metric"] or next(iter(plan.metrics), None)
        if not self._survey.spans:  # otherwise this call's limit counts once it stores a sample
            self.facts["sample timeout"] = self._loosest_limit
        was_older = 0 < formats.format_of(db) < formats.FORMAT
        self.facts |= {"last arms": sorted(plan.lanes), "rules": rules_of(plan)}
        with db:
            formats.begin_upgrade(db, self.facts["salt"])
            write_facts(db, self.facts | self._flights.facts())
            self._identity.write(db)
            self._changes.write(db, plan.lanes)
            write_settings(db, [*self._settings, settings_of(plan)])
            self._write_notes(self._survey.endings)  # their rows give way when they are drawn again
            write_rows(db, [scored(row, plan.seed, primary) for row in self._survey.unscored])
            for row in self._survey.runs:
                write_rows(db, one_by_one(row, plan.seed))
            checksums.seal(db, *checksums.TABLES)
        if was_older:
            self._purge()
        self._sync()

    def _purge(self) -> None:
        """Rebuild the file and empty its log, where an earlier release left what it had deleted."""
        try:
            self._db.execute("VACUUM")
            self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
        except sqlite3.OperationalError as error:  # it needs room for a second copy
            warn(
                f"The journal {self.path} was upgraded, but its unused pages may still hold keys "
                f"that its samplers captured ({error}). Run VACUUM on it before you pass it on."
            )

    @contextlib.contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        """Yield the connection within a transaction, with SQLite's errors explained."""
        with access.explained(self.path):
            # Copying the folder from this process drops SQLite's locks. Another program may then
            # take itself for the last to leave, and fold the log into the file.
            if self._logged and not access.log_path(self.path).exists():
                self._db.close()
                self._connect()
            with self._db as db:
                yield db

    def _finish(self) -> None:
        self._flights.abandon(interrupted=True)
        self.commit()
        with self._writing() as db:
            self._changes.forgive_state(db)

    def _sync(self) -> None:
        with access.explained(self.path):
            self._db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
        self._synced_at, self._unsynced = time.monotonic(), False

    def _leave_one_file(self) -> None:
        with contextlib.suppress(sqlite3.Error):  # with a reader about, the log stays; no harm
            self._db.execute("PRAGMA busy_timeout = 100")
            self._sync()
            self._db.execute("PRAGMA journal_mode = MEMORY")


def _plain(value: Any) -> Any:
    """Return a JSON value for what a user's method may leave in `details`."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
