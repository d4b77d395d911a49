"""Noticing that an arm's stored samples came from another sampler than this call's."""

import json
import sqlite3
from collections.abc import Container, Iterable

from relpac.names import Params
from relpac.run.arguments.plan import Plan
from relpac.run.journal.fingerprint import fingerprint
from relpac.run.journal.identity import OLD_DIGEST, Identity
from relpac.run.journal.makeup import LIST, STEP, THIS_PYTHON, Makeup, Parts

_MOST_NAMED = 3
# The last step of a path which says that its parent's items come and go.
_ANY_ITEMS = STEP + "*"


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
        """Hold the `sampled` lanes against the journal. With other arms, tables may have grown."""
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
        named = zip(self._plan.names, self._plan.lanes, strict=True)
        found = [(name, paths) for name, lane in named if (paths := self._all_changes(lane))]
        if not found:
            return {}
        (name, paths), more = found[0], f" (and {len(found) - 1:,} more)" * (len(found) > 1)
        which = f"candidate {str(name) if isinstance(name, Params) else name!r}{more}"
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
        """Samples of a changed sampler join the others, so undoing the change no longer helps."""
        if mixing := [lane for lane in lanes if self._changed.get(lane)]:
            for lane in mixing:
                self._mixed[lane], self._changed[lane] = self._all_changes(lane), []
            self.write(db, mixing)

    def forgive_state(self, db: sqlite3.Connection) -> None:
        """What changed during the run is the sampler's state, such as a counter or a cache."""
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
    makeup, arms = Makeup(), zip(plan.lanes, plan.names, plan.arms, strict=True)
    return {lane: makeup.of(name, arm.sampler) for lane, name, arm in arms}


def _state(before: Parts, after: Parts) -> list[str]:
    """The parts that a run changed. An item that came or went leaves the others to be compared."""
    found = _differences(before, after, same_items=False)
    for path in before.keys() ^ after.keys():
        parent = path.rpartition(STEP)[0]
        if (kind := before.get(parent)) and kind == after.get(parent):
            # The items of a list have no names by which to follow them.
            found += [parent] if kind == LIST else [path, parent + _ANY_ITEMS]
    return found


def _differences(old: Parts, new: Parts, *, same_items: bool) -> list[str]:
    """The outermost parts that differ. With `same_items`, so does one that gained or lost any."""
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
