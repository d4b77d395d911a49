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

from relpac.errors import JournalError
from relpac.results.records import Estimate, Selection
from relpac.run.arguments.plan import Plan
from relpac.run.journal import file, looks
from relpac.run.journal.file import Row
from relpac.run.journal.identity import Identity
from relpac.run.journal.lock import sole_writer
from relpac.run.journal.rows import OUTSIDE, rows_for
from relpac.run.journal.stored import result_from
from relpac.run.table.cells import Cells, Note, Seen, Span
from relpac.run.table.failure import REPLAYED, Failure
from relpac.run.table.limits import Limits

#: A commit outlives the process. Surviving a power cut costs more, so is seen to this often.
SYNC_SECONDS = 1.0


class Journal:
    """Nothing is written until the whole file has been checked against the plan.

    Attributes
    ----------
    spans
        For each arm, in order, the cells that were stored before and have yet to be recalled.
    pending
        The (arm, index) of the trials that a Study had asked for and was never told.
    caveats
        What earlier calls on this journal mean for the guarantee.
    """

    def __init__(self, plan: Plan) -> None:
        self.path, self._plan = file.locate(plan.options.journal), plan
        identity = Identity.of(plan)
        if not self.path.parent.is_dir():
            raise JournalError(f"The journal's folder {self.path.parent} does not exist. Make it.")
        self.seed = plan.seed
        self.spans: dict[int, list[Span]] = {}
        self.pending: list[tuple[int, int]] = []
        self.has_summary = False
        self.caveats: dict[str, str] = {}
        self._settings: list[looks.Settings] = []
        self._endings: list[tuple[int, Note]] = []
        self._any_success = True
        self._arrivals: list[Cells] = []
        self._synced_at, self._unsynced = time.monotonic(), False
        with file.explained(self.path), contextlib.ExitStack() as stack:
            stack.enter_context(sole_writer(self.path))
            with file.inspecting(self.path) as stored:
                if stored is not None:
                    self._adopt(stored, identity, seeded=plan.options.rng is not None)
            self._db = stack.enter_context(contextlib.closing(file.connect(self.path, "rwc")))
            self._begin(identity if stored is None else None)
            stack.callback(self._leave_one_file)
            stack.callback(self.commit)
            self._closing = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    def next_stored(self, arm: int, index: int) -> int:
        """The first index from `index` on that awaits recall; a huge number if none does."""
        span = self._span_after(arm, index)
        return sys.maxsize if span is None else max(index, span[0])

    def recall(self, arm: int, start: int, stop: int) -> list[Cells]:
        """The stored cells from `start`, up to `stop` or the first hole. Blocks come whole."""
        span = self._span_after(arm, start)
        if span is None:
            del self.spans[arm]
        if span is None or span[0] > start:
            return []
        stop, recalled = min(stop, span[1]), []
        for row in self._rows(arm, start, stop):
            first, values = max(start, row.start), row.values
            if not self._plan.arms[arm].vectorized:
                values = values[first - row.start : stop - row.start]
            failure = None if row.failure is None else Failure(row.failure + REPLAYED)
            notes = self._notes(arm, first, first + values.size)
            recalled.append(Cells(arm, first, values, failure, notes))
        return recalled

    def value_at(self, arm: int, index: int) -> float | None:
        """The committed value of one cell, unless it is missing or a failure."""
        for row in self._rows(arm, index, index + 1):
            if row.start <= index and not self._to_redraw(row):
                return float(row.values[index - row.start])
        return None

    def add(self, cells: Cells) -> None:
        """Hold new cells for the next commit."""
        self._arrivals.append(cells)

    def commit(self, *, durable: bool = False) -> None:
        """Write the cells held. If `durable`, do not wait for the next turn to sync the disk."""
        if self._arrivals:
            rows = list(rows_for(self._arrivals, self._plan, self.seed))
            places = [row[:3] for row in rows]
            with file.explained(self.path), self._db as db:
                # A failure that was drawn again gives way.
                db.executemany("DELETE FROM samples WHERE arm=? AND stop>? AND stop<=?", places)
                db.executemany("DELETE FROM pending WHERE arm=? AND start>=? AND start<?", places)
                db.executemany("INSERT INTO samples VALUES (?, ?, ?, ?, ?, ?)", rows)
                self._write_notes(
                    (each.arm, note) for each in self._arrivals for note in each.notes
                )
            self._arrivals, self._unsynced = [], True
        if self._unsynced and (durable or time.monotonic() >= self._synced_at + SYNC_SECONDS):
            self._sync()

    def add_pending(self, arm: int, index: int) -> None:
        with file.explained(self.path), self._db as db:
            db.execute("INSERT OR IGNORE INTO pending VALUES (?, ?)", (arm, index))

    def store_summary(self, result: Selection | Estimate) -> None:
        self._write_summary(result.to_dict())

    def mark_stopped(self) -> None:
        """Keep the stored summary, but do not let it say that the run goes on."""
        with file.explained(self.path):
            summary = file.read_summary(self._db)
        if summary is not None and summary["status"] == "running":
            self._write_summary({**summary, "status": "stopped"})

    def _write_summary(self, summary: dict[str, Any]) -> None:
        text = json.dumps(summary, default=_plain)
        with file.explained(self.path), self._db as db:
            db.execute("REPLACE INTO summary VALUES (1, datetime('now'), ?)", [text])

    def _adopt(self, db: sqlite3.Connection, call: Identity, *, seeded: bool) -> None:
        stored = Identity.read(db)
        self.seed = stored.seed
        differences = list(
            stored.differences(call if seeded else attrs.evolve(call, seed=stored.seed))
        )
        if differences:
            raise JournalError(
                f"The journal {self.path} belongs to another run: {'; '.join(differences)}. "
                "Repeat the call that wrote it, or give another path."
            )
        reached, redrawn, any_failure = [0] * len(stored.names), [], False
        rows = db.execute("SELECT scores FROM samples")
        self._any_success = any(np.isfinite(np.frombuffer(each, "<f8")).any() for (each,) in rows)
        for row in map(Row._make, db.execute("SELECT * FROM samples ORDER BY arm, stop")):
            if row.checksum != row.expected_checksum(self.seed) or row.start < reached[row.arm]:
                where = f"sample {row.start} of arm {stored.names[row.arm]}"
                raise file.damaged(self.path, f"the row at {where} has changed")
            reached[row.arm] = row.stop
            if row.failure is not None and (found := OUTSIDE.fullmatch(row.failure)):
                note = Note(row.start, Seen.OUTSIDE_BOUNDS, float(found[1]))
                self._endings.append((row.arm, note))
            any_failure |= row.failure is not None
            if self._to_redraw(row):
                redrawn.append(row)
            else:
                spans = self.spans.setdefault(row.arm, [])
                joins = spans and spans[-1][1] == row.start
                spans.append((spans.pop()[0] if joins else row.start, row.stop))
        self.pending = db.execute("SELECT arm, start FROM pending ORDER BY rowid").fetchall()
        if (summary := file.read_summary(db)) is not None:
            result_from(summary)  # raises if it is damaged
            self.has_summary = True
        if redrawn and self._any_success:
            self._endings.append((redrawn[0].arm, Note(redrawn[0].start, Seen.ENDED_A_CALL)))
        if file.format_of(db) > 1:
            query = "SELECT arm, sample, kind, value FROM notes WHERE kind IN (?, ?)"
            kept = db.execute(query, [Seen.OUTSIDE_BOUNDS, Seen.ENDED_A_CALL])
            self._endings += [(arm, Note(row, Seen(kind), value)) for arm, row, kind, value in kept]
        if self.spans:  # otherwise there was nothing to see
            self._settings = looks.earlier_settings(db)
        self.caveats = looks.caveats_for(
            self._plan, self._settings, self._endings, any_failure=any_failure
        )

    def _notes(self, arm: int, start: int, stop: int) -> tuple[Note, ...]:
        query = "SELECT sample, kind, value FROM notes WHERE arm=? AND sample>=? AND sample<?"
        with file.explained(self.path):
            found = self._db.execute(query, (arm, start, stop)).fetchall()
        return tuple(Note(row, Seen(kind), value) for row, kind, value in found)

    def _write_notes(self, notes: Iterable[tuple[int, Note]]) -> None:
        rows = [(arm, *note) for arm, note in notes]
        self._db.executemany("INSERT OR IGNORE INTO notes VALUES (?, ?, ?, ?)", rows)

    def _to_redraw(self, row: Row) -> bool:
        """Whether this stored failure would end the run, in which case it gets another chance."""
        if row.failure is None:
            return False
        if self._plan.options.penalty is not None:
            whole_call = row.stop - row.start > 1 and np.isnan(row.values).all()
            if not self._any_success or (whole_call and not row.failure.startswith("returned nan")):
                return True
        limits = Limits.of(self._plan.assumptions[row.arm])
        ends_run = limits.unfit if self._plan.options.on_error == "raise" else limits.outside
        return bool(ends_run(row.values).any())

    def _span_after(self, arm: int, index: int) -> Span | None:
        spans = self.spans.get(arm, [])
        at = bisect.bisect_right(spans, index, key=lambda span: span[1])
        return spans[at] if at < len(spans) else None

    def _rows(self, arm: int, start: int, stop: int) -> Iterator[Row]:
        query = "SELECT * FROM samples WHERE arm=? AND stop>? ORDER BY stop"
        with (
            file.explained(self.path),
            contextlib.closing(self._db.execute(query, (arm, start))) as rows,
        ):
            for row in map(Row._make, rows):
                yield row
                if row.stop >= stop:
                    return

    def _begin(self, new: Identity | None) -> None:
        db = self._db
        # With a write-ahead log, readers never hold up the run. Going by way of MEMORY, a crash
        # leaves no rollback file, which a read-only connection could not get past.
        if db.execute("PRAGMA journal_mode").fetchone() != ("wal",):
            db.execute("PRAGMA journal_mode = MEMORY")
            if db.execute("PRAGMA journal_mode = WAL").fetchone() != ("wal",):
                db.execute("PRAGMA journal_mode = DELETE")
        db.execute("PRAGMA synchronous = NORMAL")
        with db:
            file.begin_upgrade(db)
            if new is not None:
                new.write(db)
            looks.write_settings(db, [*self._settings, looks.settings_of(self._plan)])
            self._write_notes(self._endings)  # their rows give way when they are drawn again
        self._sync()

    def _sync(self) -> None:
        with file.explained(self.path):
            self._db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
        self._synced_at, self._unsynced = time.monotonic(), False

    def _leave_one_file(self) -> None:
        with contextlib.suppress(sqlite3.Error):  # with a reader about, the log stays; no harm
            self._db.execute("PRAGMA busy_timeout = 100")
            self._sync()
            self._db.execute("PRAGMA journal_mode = MEMORY")


def _plain(value: Any) -> Any:
    """For what a user's method may leave in `details`."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
