"""Whether a sampler has changed since its stored samples were drawn.

That is a guess unless the arm has a version, so a change draws a caveat and is never refused.
"""

import functools
import json
import sqlite3
from collections.abc import Container, Iterable
from typing import Any

import numpy as np

from relpac.errors import warn
from relpac.messages import Message
from relpac.names import Params, journal_key
from relpac.run.arguments.plan import Plan
from relpac.run.cells.instances import TableRows, rows_of
from relpac.run.journal.choices import in_words
from relpac.run.journal.fingerprint import Describer, fingerprint
from relpac.run.journal.formats import OLD_DIGEST, SHALLOW
from relpac.run.journal.identity import Identity
from relpac.run.journal.privacy import Salter
from relpac.run.samplers.introspection.makeup import (
    LIST,
    STEP,
    Makeup,
    Parts,
    digest_of,
    is_same,
)

#: The only part of an arm that has a version.
_VERSION = "(version)"
_MOST_NAMED = 3
# The last step of a path which says that its parent's items come and go.
_ANY_ITEMS = STEP + "*"


class Changes:
    """The table `samplers`: each arm's parts when it was first sampled, and what changed since.

    All paths and digests here are salted.

    Attributes
    ----------
    secrets
        The captured texts that seem to be credentials.
    """

    def __init__(self, plan: Plan, salter: Salter) -> None:
        self._plan, self._salter = plan, salter
        self.secrets: set[str] = set()
        #: The plain form of each path that the samplers have now.
        self._plain: dict[str, str] = {}
        #: For each lane, the parts whose change would go unnoticed.
        self._unseen: dict[int, list[str]] = {}
        self._now = self._parts_now()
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
        arms = {lane: arm for arm, lane in enumerate(self._plan.lanes)}
        makeups = {shallow: _makeup(shallow=shallow) for shallow in (False, True)}
        for lane, parts, mixed in db.execute("SELECT * FROM samplers"):
            if lane not in sampled:
                continue
            old, new = json.loads(parts), self._now[lane]
            like_old = new
            if _VERSION not in old and (_VERSION in new or SHALLOW in old):
                # A first version says nothing of earlier samples, so they get a last guess.
                like_old = self._guess(makeups[SHALLOW in old], arms[lane])[0]
            self._mixed[lane] = json.loads(mixed)
            self._compare_parts(lane, old, like_old, same_arms)
        labels = [arm.label or "" for arm in stored.arms.values()]
        for name, lane in zip(self._plan.names, self._plan.lanes, strict=True):
            if lane in sampled and labels[lane].startswith(OLD_DIGEST) and isinstance(name, Params):
                digest = fingerprint(name.unnamed(), one_unit=False, one_gap=False)
                if self._salter.digest(digest[:16]) not in labels[lane]:
                    self._changed[lane] = self._changed.get(lane) or list(name.labels)

    def admit_blindness(self, sampled: Container[int], admitted: list[str]) -> list[str]:
        """Warn of the parts of `sampled` lanes that cannot be compared, unless `admitted` before.

        Return all that have been admitted by now.
        """
        known = set(admitted)
        unseen = {
            lane: [path for path in paths if path not in known and not self._is_state(lane, path)]
            for lane, paths in self._unseen.items()
            if lane in sampled
        }
        if lanes := [lane for lane, paths in unseen.items() if paths]:
            warn(
                Message(
                    "The journal cannot tell whether {parts} changed since the samples of {which} "
                    "were drawn, and reuses them. It will not say so again.[ To have such a change "
                    "noticed, state what the sampler is with `Arm(version=)`.]",
                    parts=self._named(unseen[lanes[0]]),
                    which=in_words(self._plan, lanes),
                )
            )
        return sorted(known.union(*unseen.values()))

    def caveat(self) -> dict[str, str]:
        """Return the caveat, by its topic, if a sampler has changed since some of its samples."""
        if not (lanes := [lane for lane in self._plan.lanes if self._all_changes(lane)]):
            return {}
        return {
            "samplers": f"The journal's samples of {in_words(self._plan, lanes)} were drawn before "
            f"a change in {self._named(self._all_changes(lanes[0]))}. If that could change a "
            "score, rename the candidate to draw it afresh, or use a new journal. If not, the "
            "result stands."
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
        for lane, after in self._parts_now().items():
            if paths := _state(self._now[lane], after):
                self._kept[lane] = self._kept[lane] | dict.fromkeys(paths)
                moved.append(lane)
        self.write(db, moved)

    def _compare_parts(self, lane: int, old: Parts, like_old: Parts, same_arms: bool) -> None:
        """Note how a lane's stored parts differ from its present ones, taken in the same way."""
        new = self._now[lane]
        changed, doubtful = _differences(old, like_old, same_items=same_arms)
        if _VERSION in old and _VERSION not in new and "sampler" in new:
            changed = [_VERSION]
        self._changed[lane] = changed
        self._unseen.get(lane, []).extend(doubtful)
        # A Study has no sampler, and says nothing of it.
        if changed or (_has_sampler(old) and not _has_sampler(new)):
            self._kept[lane] = old
        elif _VERSION not in new:
            self._kept[lane] = new | {path: None for path, digest in old.items() if digest is None}

    def _parts_now(self) -> dict[int, Parts]:
        """Return each lane's version, or else the digests of its sampler as it is now."""
        makeup, found = _makeup(shallow=False), dict[int, Parts]()
        for arm, lane in enumerate(self._plan.lanes):
            if (version := self._plan.arms[arm].version) is None:
                found[lane], self._unseen[lane] = self._guess(makeup, arm)
            else:
                found[lane] = self._salter.parts({_VERSION: digest_of(journal_key(version))})
        self.secrets |= makeup.secrets
        return found

    def _guess(self, makeup: Makeup, arm: int) -> tuple[Parts, list[str]]:
        """Return the digests of an arm's parts, and the paths of those that cannot be seen into."""
        plain, unseen = makeup.of(self._plan.names[arm], self._plan.arms[arm].sampler)
        parts = self._salter.parts(plain)
        self._plain.update(zip(parts, plain, strict=True))
        return parts, list(map(self._salter.path, unseen))

    def _is_state(self, lane: int, path: str) -> bool:
        """Return whether a part lies within one that the sampler itself alters."""
        kept = self._kept[lane]
        while parent := path.rpartition(STEP)[0]:
            if kept.get(parent, "") is None or parent + _ANY_ITEMS in kept:
                return True
            path = parent
        return False

    def _all_changes(self, lane: int) -> list[str]:
        return list(dict.fromkeys(self._changed.get(lane, []) + self._mixed.get(lane, [])))

    def _named(self, paths: list[str]) -> str:
        """Return the first few of `paths` as the user's code would write them."""
        plain = (self._plain.get(path, path) for path in paths[:_MOST_NAMED])
        return ", ".join(dict.fromkeys(map(_as_written, plain)))


def _as_written(path: str) -> str:
    if path == _VERSION:
        return "its version"
    steps = [step for step in path.split(STEP) if step not in ("sampler", "function", "class")]
    return repr(".".join(steps).replace(".[", "[")) if steps else "the sampler's code"


def _has_sampler(parts: Parts) -> bool:
    return "sampler" in parts or _VERSION in parts


def _makeup(*, shallow: bool) -> Makeup:
    """Return what takes samplers apart, as format 2 did if `shallow`."""
    describe = functools.partial(Describer().describe, depth=0)
    if shallow:
        return Makeup(describe, shallow=True)
    known: dict[int, tuple[Any, bytes]] = {}  # holding each value keeps its id from being reused

    def by_columns(value: Any) -> bytes:
        if id(value) not in known:
            known[id(value)] = value, describe(_columns_of(value))
        return known[id(value)][1]

    return Makeup(by_columns)


def _columns_of(value: Any) -> Any:
    """Return the named columns of a table whose cells NumPy would box one by one, or `value`."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        return [(name, value[name]) for name in value.dtype.names]
    if hasattr(value, "schema") and isinstance(rows := rows_of(value), TableRows):
        return list(rows.columns())
    return value


def _state(before: Parts, after: Parts) -> list[str]:
    """Return the paths of the parts that a run changed.

    An item that came or went leaves the other items to be compared.
    """
    changed, doubtful = _differences(before, after, same_items=False)
    found = changed + doubtful
    for path in before.keys() ^ after.keys():
        parent = path.rpartition(STEP)[0]
        if (kind := before.get(parent)) and kind == after.get(parent):
            # The items of a list have no names by which to follow them.
            found += [parent] if kind == LIST else [path, parent + _ANY_ITEMS]
    return found


def _differences(old: Parts, new: Parts, *, same_items: bool) -> tuple[list[str], list[str]]:
    """Return the paths of the outermost parts that differ, and of those that may.

    With `same_items`, a part also differs if it gained or lost an item.
    """
    found, doubtful, skipped = [], [], set()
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
        elif (same := is_same(was, now)) is None:
            doubtful.append(path)
        elif not same:
            found.append(path)
    return list(dict.fromkeys(found)), doubtful
