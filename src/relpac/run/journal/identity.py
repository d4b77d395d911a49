"""Whether a journal's samples are those that this call would draw.

A call with another `Identity` is refused. Samplers are compared in `changes`.
"""

from __future__ import annotations

import hashlib
import json
import sqlite3
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from relpac.arm import Arm
from relpac.errors import ArgumentError, ArgumentTypeError, JournalError
from relpac.messages import Message
from relpac.names import from_json, is_plain, journal_key
from relpac.run.arguments.plan import Plan
from relpac.run.cells.instances import InstanceOrder, count_instances
from relpac.run.cells.streams import Streams
from relpac.run.journal import checksums, orders
from relpac.run.journal.fingerprint import earlier_fingerprints, fingerprint_with_index
from relpac.run.journal.formats import OLD_DIGEST
from relpac.run.journal.privacy import Salter
from relpac.run.journal.rows import read_facts, write_facts

GENERATORS = "Philox4x64 for the samples, PCG64 for the order of the instances"
# What `_order_digest(0, 1000, ...)` was for every writer of format 1, which stored no such thing.
_FORMAT_1_ORDERS = {False: "5c62fcccd6f6c9d3", True: "fe4bd2320efe7694"}
# The facts on how instances are drawn, which are the last fields of an `Identity`.
_DRAWS = "weighting", "slices", "weights"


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
    #: The fact of that name, which says how a guided run's orders are drawn.
    weighting: dict[str, Any] | None = None
    #: The fact of that name, which has the instances of each of a gate's slices.
    slices: dict[str, list[int]] | None = None
    #: The fact of that name: the weights by which a weighted mean's instances are drawn.
    weights: list[float] | None = None

    @classmethod
    def of(cls, plan: Plan) -> Identity:
        """Return the identity of the call that made `plan`, with its fingerprint not yet salted."""
        instances, names = plan.options.instances, tuple(map(_name_as_json, plan.keys))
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
            fingerprint=None if instances is None else fingerprint_with_index(instances),
            arms=dict(zip(names, map(_stored, plan.arms), strict=True)),
            weighting=orders.as_fact(plan.weighting, names),
            slices=plan.slices.to_json() if plan.slices else None,
            weights=None if plan.drawn_weights is None else plan.drawn_weights.tolist(),
        )

    @classmethod
    def read(cls, db: sqlite3.Connection) -> Identity:
        """Return the identity that a journal holds."""
        checksums.verify(db, "run", "arms")
        ((kind, seed, paired, deterministic, count, digest),) = db.execute("SELECT * FROM run")
        rows = db.execute("SELECT name, layout, label FROM arms ORDER BY arm")
        arms = {name: StoredArm(layout, label) for name, layout, label in rows}
        facts = map(read_facts(db).get, _DRAWS)
        return cls(kind, seed, paired, deterministic, count, digest, arms, *facts)

    def write(self, db: sqlite3.Connection) -> None:
        """Store this identity, with digests of the randomness behind it."""
        kind, seed, *rest, arms = attrs.astuple(self, recurse=False)[: -len(_DRAWS)]
        db.execute("DELETE FROM run")
        db.execute("INSERT INTO run VALUES (?, ?, ?, ?, ?, ?)", (kind, str(seed), *rest))
        rows = [(lane, name, *arm) for lane, (name, arm) in enumerate(arms.items())]
        db.executemany("INSERT OR IGNORE INTO arms VALUES (?, ?, ?, ?)", rows)
        write_facts(db, {"generators": GENERATORS, "numpy": np.__version__, **self._randomness()})
        draws = {name: getattr(self, name) for name in _DRAWS}
        write_facts(db, {name: fact for name, fact in draws.items() if fact is not None})

    def salted(self, salter: Salter) -> Identity:
        """Return a call's identity as a journal stores it."""
        return attrs.evolve(self, fingerprint=self.fingerprint and salter.digest(self.fingerprint))

    def joined(self, call: Identity) -> Identity:
        """Return this identity with the new arms of `call`, on lanes that no arm has had."""
        return attrs.evolve(call, seed=self.seed, arms=self.arms | call.arms | self.arms)

    def differences(self, call: Identity, instances: Any, salter: Salter) -> Iterator[str]:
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
        elif self.fingerprint != call.fingerprint and not any(
            self.fingerprint == salter.digest(each) for each in earlier_fingerprints(instances)
        ):
            yield Message("its instances have other contents, or another order", topic="instances")
        if self.slices != call.slices:
            yield "its instances are not in the same slices"
        if self.weights != call.weights:
            yield Message("its instances were drawn by other weights, which `statistic=` sets")
        if self.weighting != call.weighting:
            yield orders.difference(self.weighting, call.weighting)
        elif self.paired != call.paired:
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
        if self.weighting is not None or self.weights is not None:
            order = _digest(self.instance_order().of(0).positions(0, self.n_instances or 0))
        return {"streams": _digest(words), "order": order or None}

    def instance_order(self) -> InstanceOrder:
        """Return the order of the instances, in which arms go by their lanes."""
        own = orders.own_orders(self.weighting, self.seed, list(self.arms))
        positions = range(self.n_instances or 0)
        weights = None if self.weights is None else np.array(self.weights)
        members = []
        if self.slices is not None:
            labels = (from_json(json.loads(name)[1]) for name in self.arms)
            members = [np.array(self.slices[journal_key(label)]) for label in labels]
        return InstanceOrder(
            positions,
            self.seed,
            shuffled=self.deterministic,
            own=own,
            members=members,
            weights=weights,
        )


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
