"""One call of `select` or `estimate`, from its plan to its result."""

from __future__ import annotations

import contextlib
import json
import os
import time
from concurrent.futures import wait
from typing import Any

import numpy as np

from relpac.errors import JournalError
from relpac.result import Estimate, Selection
from relpac.run.engine import Run
from relpac.run.inline import drive_inline
from relpac.run.journal.stored import result_from
from relpac.run.source import Cells, Source


def execute(run: Run, deadline: float, n_jobs: int | None, executor: Any, journal: Any) -> None:
    with contextlib.ExitStack() as stack:
        if journal is not None:
            import sqlite3

            db = stack.enter_context(contextlib.closing(sqlite3.connect(journal)))
            db.execute("CREATE TABLE IF NOT EXISTS samples (arm, start, scores)")
            db.execute("CREATE TABLE IF NOT EXISTS summary (result)")
            for arm, start, scores in db.execute("SELECT * FROM samples").fetchall():
                run.put(Cells(arm, start, np.frombuffer(scores)))
            put = run.put

            def keep(cells: Cells) -> None:
                if cells.failure is None:
                    row = cells.arm, cells.start, cells.values.tobytes()
                    db.execute("INSERT INTO samples VALUES (?, ?, ?)", row)
                put(cells)

            def summarise() -> None:
                db.execute("DELETE FROM summary")
                db.execute("INSERT INTO summary VALUES (?)", [json.dumps(run.result().to_dict())])
                db.commit()

            run.put = keep  # type: ignore[method-assign]
            stack.callback(summarise)
        source = Source(run.plan)
        if executor is None and n_jobs in (None, 1):
            return drive_inline(run, source, deadline)
        if executor is None:
            import loky

            executor = loky.ProcessPoolExecutor(None if n_jobs == -1 else n_jobs)
            stack.callback(executor.shutdown, kill_workers=True)
        while not run.done:
            futures = []
            for arm, end in run.waiting.items():
                column, start = run.columns[arm], run.columns[arm].filled
                while start < end:
                    size = column.layout.end(start) - start
                    futures.append(executor.submit(source.draw, arm, start, size))
                    start += size
            for future in wait(futures).done:
                run.put(future.result())
            run.advance()
            if not run.done and time.monotonic() >= deadline:
                run.stop("timeout")
    return None


def load(journal: str | os.PathLike[str]) -> Selection | Estimate:
    import sqlite3

    if not os.path.exists(journal):
        raise JournalError(f"There is no journal at {journal}.")
    try:
        with contextlib.closing(sqlite3.connect(journal)) as db:
            return result_from(json.loads(db.execute("SELECT * FROM summary").fetchone()[0]))
    except sqlite3.Error as error:
        raise JournalError(f"{journal} is not a journal: {error}") from None
