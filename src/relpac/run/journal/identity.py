"""What gives a journal's cells their meaning. A run that differs in any of it cannot use them."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Hashable, Iterator

import attrs

from relpac.arm import Arm
from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.results.names import Params, is_plain, to_json
from relpac.run.arguments.plan import Plan
from relpac.run.journal.fingerprint import fingerprint
from relpac.run.table.instances import count_instances


@attrs.frozen
class Identity:
    """The tables `run` and `arms`. Names and labels are JSON.

    Code cannot be compared, but a sampler of ours may say what it does in `_journal_label`.
    """

    kind: str
    seed: int = attrs.field(converter=int)
    paired: bool = attrs.field(converter=bool)
    deterministic: bool = attrs.field(converter=bool)
    n_instances: int | None
    fingerprint: str | None
    names: tuple[str, ...]
    layouts: tuple[str, ...]
    labels: tuple[str | None, ...]

    @classmethod
    def of(cls, plan: Plan) -> Identity:
        instances, names = plan.options.instances, tuple(map(_name_as_json, plan.names))
        if len(set(names)) < len(names):
            raise ArgumentError(
                f"Two arms would both be called {max(names, key=names.count)} in the journal. "
                "Give them names that differ as text."
            )
        return cls(
            kind="select" if plan.selecting else "estimate",
            seed=plan.seed,
            paired=plan.problem.paired,
            deterministic=plan.problem.population is not None,
            n_instances=None if instances is None else count_instances(instances),
            fingerprint=None if instances is None else fingerprint(instances),
            names=names,
            layouts=tuple(map(_layout, plan.arms)),
            labels=tuple(map(_label, plan.names, plan.arms)),
        )

    @classmethod
    def read(cls, db: sqlite3.Connection) -> Identity:
        ((kind, seed, paired, deterministic, count, digest),) = db.execute("SELECT * FROM run")
        arms = db.execute("SELECT name, layout, label FROM arms ORDER BY arm")
        names, layouts, labels = zip(*arms, strict=True)
        return cls(kind, seed, paired, deterministic, count, digest, names, layouts, labels)

    def write(self, db: sqlite3.Connection) -> None:
        kind, seed, *rest, names, layouts, labels = attrs.astuple(self, recurse=False)
        db.execute("INSERT INTO run VALUES (?, ?, ?, ?, ?, ?)", (kind, str(seed), *rest))
        rows = zip(range(len(names)), names, layouts, labels, strict=True)
        db.executemany("INSERT INTO arms VALUES (?, ?, ?, ?)", rows)

    def differences(self, call: Identity) -> Iterator[str]:
        """How the `call` departs from this stored identity."""
        if self.kind != call.kind:
            yield f"it was written by {self.kind}, not {call.kind}"
            return
        if self.names != call.names:
            yield f"its arms differ: {_other_arms(self.names, call.names)}"
        elif self.layouts != call.layouts:
            yield f"its block layout differs: {self._first_change(self.layouts, call.layouts)}"
        elif self.labels != call.labels:
            yield f"its samplers differ: {self._first_change(self.labels, call.labels)}"
        if self.seed != call.seed:
            yield f"its seed is {self.seed}, not {call.seed} (rng=None takes the journal's)"
        if self.n_instances != call.n_instances:
            yield f"it has {self.n_instances or 'no'} instances, not {call.n_instances or 'none'}"
        elif self.fingerprint != call.fingerprint:
            yield "its instances have other contents, or another order"
        if self.paired != call.paired:
            yield f"its pairing differs: it has paired={self.paired}"
        if self.deterministic != call.deterministic:
            yield f"it has deterministic={self.deterministic}"

    def _first_change(self, old: tuple[str | None, ...], new: tuple[str | None, ...]) -> str:
        at = next(at for at in range(len(old)) if old[at] != new[at])
        return f"arm {self.names[at]} was {old[at] or 'code'} and is now {new[at] or 'code'}"


def _label(name: Hashable, arm: Arm) -> str | None:
    label = getattr(arm.sampler, "_journal_label", None)
    # Where a name tells objects apart by position alone, their contents must not change places.
    if isinstance(name, Params) and (unnamed := name.unnamed()):
        label = f"parameters with digest {fingerprint(unnamed)[:16]}"
    return json.dumps(label) if isinstance(label, str) else None


def _name_as_json(name: Hashable) -> str:
    if not is_plain(name):
        raise ArgumentTypeError(
            f"A journal cannot store the arm name {name!r}. Use text, an int, a finite float, a "
            "bool, None, a tuple of these, or the names that relpac.grid makes."
        )
    return json.dumps(to_json(name), sort_keys=True)


def _layout(arm: Arm) -> str:
    if not arm.vectorized:
        return "scalar"
    return "growing blocks" if arm.block is None else f"blocks of {arm.block}"


def _other_arms(stored: tuple[str, ...], called: tuple[str, ...]) -> str:
    def some(names: tuple[str, ...], others: set[str], verb: str) -> list[str]:
        odd = [name for name in names if name not in others]
        more = f" and {len(odd) - 3:,} more" if len(odd) > 3 else ""
        return [f"this call {verb} {', '.join(odd[:3])}{more}"] if odd else []

    changes = some(stored, set(called), "lacks") + some(called, set(stored), "adds")
    if changes:
        return " and ".join(changes)
    at = next(at for at, name in enumerate(stored) if name != called[at])
    return f"they are in another order, with {stored[at]} where this call has {called[at]}"
