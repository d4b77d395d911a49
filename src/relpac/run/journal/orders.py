"""The fact "weighting", from which the arms' own orders of the instances can be drawn again."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from relpac._support.arrays import Ints
from relpac.messages import Message
from relpac.run.cells.instances import Weighting

Fact = dict[str, Any]


def as_fact(weighting: Weighting | None, names: Sequence[str]) -> Fact | None:
    """Return `weighting` in plain JSON types, with arms by their `names` in the journal."""
    if weighting is None:
        return None
    return {
        "weights": weighting.weights.tolist(),
        "hints": weighting.hints_digest,
        "known": {
            names[arm]: {"instances": positions.tolist(), "digest": weighting.known_digests[arm]}
            for arm, positions in weighting.known.items()
        },
    }


def own_orders(fact: Fact | None, seed: int, names: Sequence[str]) -> list[Ints]:
    """Return the order of each of a journal's arms, or none if they share one."""
    if fact is None:
        return []
    known = {names.index(name): each for name, each in fact["known"].items()}
    weighting = Weighting(
        weights=np.array(fact["weights"]),
        known={lane: np.array(each["instances"]) for lane, each in known.items()},
        hints_digest=fact["hints"],
        known_digests={lane: each["digest"] for lane, each in known.items()},
    )
    return [weighting.order(seed, lane, lane) for lane in range(len(names))]


def difference(stored: Fact | None, call: Fact | None) -> str:
    """Return why a call would draw other orders than the journal's."""
    if stored is None or call is None:
        which = "was not written" if stored is None else "was written"
        return f"it {which} by the method 'guided', which meets the instances in other orders"
    if stored["hints"] != call["hints"]:
        return Message("its `hints` differ")
    if stored["known"] != call["known"]:
        return Message("its `known` scores differ")
    return "its instances were weighted for other bounds, another direction or another question"
