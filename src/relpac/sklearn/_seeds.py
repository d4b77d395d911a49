"""The randomness of one fit: a candidate's `random_state` parameters, and the global generators."""

import pickle
import random
import threading
from typing import Any, Literal, Self

import numpy as np
from sklearn.base import clone

#: Whether a fit drew from a global generator, and if so whether that had the fit's own seed.
GlobalUse = Literal["none", "seeded", "unseeded"]


def unseeded(model: Any) -> list[str]:
    """The `random_state` parameters left at None, at any depth."""
    return [
        name
        for name, value in model.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]


def seeded_copy(model: Any, rng: np.random.Generator) -> Any:
    """An unfitted copy of `model`, with a seed for each `random_state` that had none."""
    copy, seeds = clone(model), {name: int(rng.integers(2**31)) for name in unseeded(model)}
    return copy.set_params(**seeds) if seeds else copy


class GlobalGenerators:
    """Seeds NumPy's and Python's global generators for a block, and then puts them back.

    Off the main thread it only watches them, since other fits may be drawing from them too.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self._seed = int(rng.integers(2**32))
        self._own = threading.current_thread() is threading.main_thread()
        self.use: GlobalUse = "none"

    def __enter__(self) -> Self:
        self._saved = _states()
        if self._own:
            np.random.seed(self._seed)  # noqa: NPY002
            random.seed(self._seed + 2**32)  # one seed would give the two related streams
        self._start = pickle.dumps(_states())
        return self

    def __exit__(self, *_: object) -> None:
        if pickle.dumps(_states()) != self._start:
            self.use = "seeded" if self._own else "unseeded"
        if self._own:
            np.random.set_state(self._saved[0])  # noqa: NPY002
            random.setstate(self._saved[1])


def _states() -> tuple[Any, Any]:
    return np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002
