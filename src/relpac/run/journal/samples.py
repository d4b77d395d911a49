"""Reading every stored sample back as a table."""

import json
from typing import Any

import numpy as np

from relpac.names import from_json, of_one_type
from relpac.run.journal import access, file
from relpac.run.journal.identity import Identity, check_randomness
from relpac.run.journal.stored import existing, holds_no_run
from relpac.run.table.cells import stacked
from relpac.run.table.instances import InstanceOrder


def stored_samples(journal: Any) -> dict[str, Any]:
    with access.inspecting(path := existing(journal)) as db:
        if db is None:
            raise holds_no_run(path)
        run, facts = Identity.read(db), file.read_facts(db)
        rows = list(access.checked_rows(db, path, run.seed))
    sizes = [row.stop - row.start for row in rows]
    lanes = np.repeat([row.arm for row in rows], sizes).astype(int)
    index = np.concatenate([np.arange(0), *(np.arange(row.start, row.stop) for row in rows)])
    instances = [None] * index.size
    if run.n_instances and index.size:
        check_randomness(run, facts, path)
        order = InstanceOrder(range(run.n_instances), run.seed, shuffled=run.deterministic)
        instances = order.positions(0, int(index.max()) + 1)[index].tolist()
    names = of_one_type([from_json(json.loads(name)) for name in run.arms])
    table = {
        "arm": [names[lane] for lane in lanes.tolist()],
        "index": index,
        "instance": instances,
        "failure": [reason for row in rows for reason in _failures(row)],
    }
    primary = facts.get("metric") or "score"
    parts = [row.metrics or {primary: row.values} for row in rows]
    metrics = stacked(parts, sizes) or {primary: np.empty(0)}
    for name, values in metrics.items():
        column = name
        while column in table or (column != name and column in metrics):
            column = f"metric_{column}"
        table[column] = values
    return table


def _failures(row: file.Row) -> list[str | None]:
    """In a block, the reason belongs to the samples that are not finite, if there are any."""
    if row.failure is None:
        return [None] * (row.stop - row.start)
    failed = ~np.isfinite(row.values)
    return [row.failure.reason if each or failed.size == 1 else None for each in failed.tolist()]
