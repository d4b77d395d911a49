"""Whether a journal's samples are those that this call would draw.

A call with another `Identity` is refused. Samplers can only be compared roughly, so `Changes` in
them draw a caveat.
"""

from __future__ import annotations

import functools
import hashlib
import json
import sqlite3
from collections.abc import Container, Hashable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from relpac.arm import Arm
from relpac.errors import ArgumentError, ArgumentTypeError, JournalError
from relpac.messages import Message
from relpac.names import Params, is_plain, journal_key
from relpac.run.arguments.plan import Plan
from relpac.run.cells.instances import InstanceOrder, count_instances
from relpac.run.cells.streams import Streams
from relpac.run.journal.fingerprint import Describer, fingerprint, was_fingerprint
from relpac.run.journal.rows import write_facts
from relpac.run.samplers.introspection.makeup import LIST, STEP, THIS_PYTHON, Makeup, Parts

GENERATORS = "Philox4x64 for the samples, PCG64 for the order of the instances"
#: Format 1 put this before a digest of some grid objects, in place of a label.
OLD_DIGEST = '"parameters with digest '
# What `_order_digest(0, 1000, ...)` was for every writer of format 1, which stored no such thing.
_FORMAT_1_ORDERS = {False: "5c62fcccd6f6c9d3", True: "fe4bd2320efe7694"}

_MOST_NAMED = 3
# The last step of a path which says that its parent's items come and go.
_ANY_ITEMS = STEP + "*"


class StoredArm(NamedTuple):
    """A row of `arms`. A sampler of ours may say what it does in `_journal_label`."""

    layout: str
    label: str | None


@attrs.frozen
class Identity:
    """The tables `run` and `arms`. Names and labels are JSON, and an arm's place is its lane."""

    kind: str
    seed: int = attrs.field(converter=int)
    paired: bool = attrs.field(converter=bool)
    deterministic: bool = attrs.field(converter=bool)
    n_instances: int | None
    fingerprint: str | None
    arms: dict[str, StoredArm]

    @classmethod
    def of(cls, plan: Plan) -> Identity:
        """Return the identity of the call that made `plan`."""
        instances, names = plan.options.instances, tuple(map(_name_as_json, plan.names))
        if len(set(names)) < len(names):
            raise ArgumentError(
                f"Two candidates would both be called {max(names, key=names.count)} in the "
                "journal. Give them names that differ as text."
            )
        return cls(
            kind="select" if plan.selecting else "estimate",
            seed=plan.seed,
            paired=plan.problem.paired,
            deterministic=plan.problem.population is not None,
            n_instances=None if instances is None else count_instances(instances),
            fingerprint=None if instances is None else fingerprint(instances),
            arms=dict(zip(names, map(_stored, plan.arms), strict=True)),
        )

    @classmethod
    def read(cls, db: sqlite3.Connection) -> Identity:
        """Return the identity that a journal holds."""
        ((kind, seed, paired, deterministic, count, digest),) = db.execute("SELECT * FROM run")
        rows = db.execute("SELECT name, layout, label FROM arms ORDER BY arm")
        arms = {name: StoredArm(layout, label) for name, layout, label in rows}
        return cls(kind, seed, paired, deterministic, count, digest, arms)

    def write(self, db: sqlite3.Connection) -> None:
        """Store this identity, with digests of the randomness behind it."""
        kind, seed, *rest, arms = attrs.astuple(self, recurse=False)
        db.execute("DELETE FROM run")
        db.execute("INSERT INTO run VALUES (?, ?, ?, ?, ?, ?)", (kind, str(seed), *rest))
        rows = [(lane, name, *arm) for lane, (name, arm) in enumerate(arms.items())]
        db.executemany("INSERT OR IGNORE INTO arms VALUES (?, ?, ?, ?)", rows)
        write_facts(db, {"generators": GENERATORS, "numpy": np.__version__, **self._randomness()})

    def joined(self, call: Identity) -> Identity:
        """Return this identity with the new arms of `call`, on lanes that no arm has had."""
        return attrs.evolve(call, seed=self.seed, arms=self.arms | call.arms | self.arms)

    def differences(self, call: Identity, instances: Any) -> Iterator[str]:
        """Yield how the `call`, with its `instances`, departs from this stored identity."""
        if self.kind != call.kind:
            yield f"it was written by {self.kind}, not {call.kind}"
            return
        shared = [
            (name, self.arms[name], arm) for name, arm in call.arms.items() if name in self.arms
        ]
        for name, old, new in shared:
            if old.layout != new.layout:
                was, now = old.layout, new.layout
                yield f"its block layout differs: candidate {name} was {was} and is now {now}"
                break
            if old.label != new.label and not (old.label or "").startswith(OLD_DIGEST):
                was, now = old.label or "code", new.label or "code"
                yield (
                    Message("its `samplers` differ: ")
                    + f"candidate {name} was {was} and is now {now}"
                )
                break
        if self.seed != call.seed:
            yield Message(
                "its seed is {was}, not {now} (`rng=None` takes the journal's)",
                was=self.seed,
                now=call.seed,
            )
        if self.n_instances != call.n_instances:
            yield f"it has {self.n_instances or 'no'} instances, not {call.n_instances or 'none'}"
        elif self.fingerprint != call.fingerprint and not was_fingerprint(
            self.fingerprint, instances
        ):
            yield Message("its instances have other contents, or another order", topic="instances")
        if self.paired != call.paired:
            yield Message("its pairing differs: it has `paired={was}`", was=self.paired)
        if self.deterministic != call.deterministic:
            yield Message("it has `deterministic={was}`", was=self.deterministic)

    def randomness_differs(self, facts: dict[str, Any]) -> bool:
        """Return whether this NumPy gives other streams or instances than `facts` record."""
        if "streams" in facts:
            return any(facts[name] != digest for name, digest in self._randomness().items())
        order = _order_digest(0, 1000, self.deterministic)
        return self.n_instances is not None and order != _FORMAT_1_ORDERS[self.deterministic]

    def _randomness(self) -> dict[str, str | None]:
        """Return digests of this seed's streams and of its order of instances."""
        words = Streams(self.seed, paired=False).at(1, 1).bit_generator.random_raw(4)
        order = self.n_instances and _order_digest(self.seed, self.n_instances, self.deterministic)
        return {"streams": _digest(words), "order": order or None}


def check_randomness(stored: Identity, facts: dict[str, Any], path: Path) -> None:
    """Refuse a journal whose streams or instances this NumPy would not reproduce."""
    if stored.randomness_differs(facts):
        raise JournalError(
            f"NumPy {np.__version__} gives other random numbers, or another order of instances, "
            f"than the NumPy that wrote the journal {path}. Use that one, or give another path."
        )


def _order_digest(seed: int, count: int, shuffled: bool) -> str:
    order = InstanceOrder(range(count), seed, shuffled=shuffled)
    return _digest(order.positions(0, count if shuffled else 1024))


def _digest(numbers: Any) -> str:
    return hashlib.sha256(np.asarray(numbers).astype("<u8").tobytes()).hexdigest()[:16]


def _stored(arm: Arm) -> StoredArm:
    """Return what the table `arms` holds of an arm."""
    layout = "growing blocks" if arm.block is None else f"blocks of {arm.block}"
    label = getattr(arm.sampler, "_journal_label", None)
    return StoredArm(
        layout if arm.vectorized else "scalar",
        json.dumps(label) if isinstance(label, str) else None,
    )


def _name_as_json(name: Hashable) -> str:
    """Return a candidate's name as a journal stores it, or refuse it."""
    if not is_plain(name):
        raise ArgumentTypeError(
            f"A journal cannot store the candidate name {name!r}. Use text, an int, a finite "
            "float, a bool, None, a tuple of these, or the names that relpac.grid makes."
        )
    return journal_key(name)


class Changes:
    """The table `samplers`: each arm's parts when it was first sampled, and what changed since."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._now = plan, _parts_of(plan)
        self._kept = dict(self._now)
        #: For each lane, the parts that differ now, and those that differed for stored samples.
        self._changed: dict[int, list[str]] = {}
        self._mixed: dict[int, list[str]] = {}

    def compare(
        self, db: sqlite3.Connection, stored: Identity, sampled: Container[int], same_arms: bool
    ) -> None:
        """Compare the sampler of each `sampled` lane with its stored digests.

        Unless the call has the `same_arms` as the last, captured collections may have new items.
        """
        for lane, parts, mixed in db.execute("SELECT * FROM samplers"):
            if lane in sampled and lane in self._now:
                old, new = json.loads(parts), self._now[lane]
                self._mixed[lane] = json.loads(mixed)
                self._changed[lane] = _differences(old, new, same_items=same_arms)
                # A Study has no sampler, and says nothing of it.
                absent = {} if "sampler" in new else old
                forgiven = {path: None for path, digest in old.items() if digest is None}
                self._kept[lane] = old if self._changed[lane] else absent | new | forgiven
        labels = [arm.label or "" for arm in stored.arms.values()]
        for name, lane in zip(self._plan.names, self._plan.lanes, strict=True):
            if lane in sampled and labels[lane].startswith(OLD_DIGEST) and isinstance(name, Params):
                digest = fingerprint(name.unnamed(), one_unit=False, one_gap=False)
                if digest[:16] not in labels[lane]:
                    self._changed[lane] = self._changed.get(lane) or list(name.labels)

    def caveat(self) -> dict[str, str]:
        """Return the caveat, by its topic, if a sampler has changed since some of its samples."""
        named = zip(self._plan.names, self._plan.lanes, strict=True)
        found = [(name, paths) for name, lane in named if (paths := self._all_changes(lane))]
        if not found:
            return {}
        name, paths = found[0]
        which = f"candidate {str(name) if isinstance(name, Params) else name!r}"
        if len(found) > 1:
            which += f" (and {len(found) - 1:,} more)"
        parts = ", ".join(dict.fromkeys(map(self._in_words, paths[:_MOST_NAMED])))
        return {
            "samplers": f"The journal's samples of {which if self._plan.selecting else 'this run'} "
            f"were drawn before a change in {parts}. If that could change a score, rename the "
            "candidate to draw it afresh, or use a new journal. If not, the result stands."
        }

    def write(self, db: sqlite3.Connection, lanes: Iterable[int]) -> None:
        rows = [(n, json.dumps(self._kept[n]), json.dumps(self._mixed.get(n, []))) for n in lanes]
        db.executemany("REPLACE INTO samplers VALUES (?, ?, ?)", rows)

    def note_draws(self, db: sqlite3.Connection, lanes: Iterable[int]) -> None:
        """Record that changed samplers have stored samples, so undoing the change cannot help."""
        if mixing := [lane for lane in lanes if self._changed.get(lane)]:
            for lane in mixing:
                self._mixed[lane], self._changed[lane] = self._all_changes(lane), []
            self.write(db, mixing)

    def forgive_state(self, db: sqlite3.Connection) -> None:
        """Stop comparing the parts that changed during the run, such as a counter or a cache."""
        moved = []
        for lane, after in _parts_of(self._plan).items():
            if paths := _state(self._now[lane], after):
                self._kept[lane] = self._kept[lane] | dict.fromkeys(paths)
                moved.append(lane)
        self.write(db, moved)

    def _all_changes(self, lane: int) -> list[str]:
        return list(dict.fromkeys(self._changed.get(lane, []) + self._mixed.get(lane, [])))

    def _in_words(self, path: str) -> str:
        steps = [step for step in path.split(STEP) if step not in ("sampler", "function", "class")]
        return repr(".".join(steps).replace(".[", "[")) if steps else "the sampler's code"


def _parts_of(plan: Plan) -> dict[int, Parts]:
    """Return the digests of each lane's sampler as it is now."""
    makeup = Makeup(functools.partial(Describer().describe, depth=0))
    arms = zip(plan.lanes, plan.names, plan.arms, strict=True)
    return {lane: makeup.of(name, arm) for lane, name, arm in arms}


def _state(before: Parts, after: Parts) -> list[str]:
    """Return the paths of the parts that a run changed.

    An item that came or went leaves the other items to be compared.
    """
    found = _differences(before, after, same_items=False)
    for path in before.keys() ^ after.keys():
        parent = path.rpartition(STEP)[0]
        if (kind := before.get(parent)) and kind == after.get(parent):
            # The items of a list have no names by which to follow them.
            found += [parent] if kind == LIST else [path, parent + _ANY_ITEMS]
    return found


def _differences(old: Parts, new: Parts, *, same_items: bool) -> list[str]:
    """Return the paths of the outermost parts that differ.

    With `same_items`, a part also differs if it gained or lost an item.
    """
    found, skipped = [], set()
    for path in sorted(old.keys() | new.keys(), key=len):
        parent = path.rpartition(STEP)[0]
        was, now = old.get(path, ""), new.get(path, "")
        if parent in skipped or was is None or now is None:
            skipped.add(path)
        elif not (was and now):
            skipped.add(path)
            counts = same_items and parent + _ANY_ITEMS not in old
            if parent and counts and not str(old.get(parent)).startswith("py3."):
                found.append(parent)
        elif was != now and (was.startswith(THIS_PYTHON) or not was.startswith("py3.")):
            found.append(path)
    return list(dict.fromkeys(found))
