"""What a fit learned, as a digest. Two random fits often score the same, but seldom learn so."""

import hashlib
import pickle
from types import SimpleNamespace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

# What differs between two fits without being learned: their seeds, and how long they took.
_NOT_LEARNED = ("random_state", "rng", "seed", "time", "duration", "elapsed", "cv_results")


def digest_of_learned(model: Any) -> int | None:
    """Return a digest of a fitted model's public attributes, or None if they cannot be pickled."""
    digest = hashlib.sha256()
    pickler = _Pickler(SimpleNamespace(write=digest.update), protocol=4)
    pickler.fast = True  # or the bytes would depend on which equal objects are the same one
    try:
        pickler.dump(model)
    except Exception:  # a model may hold anything
        return None
    return int.from_bytes(digest.digest()[:6])  # a journal keeps it as a float


class _Pickler(pickle.Pickler):
    """Writes only the public attributes of each estimator, at any depth.

    It rounds floats, whose last bits depend on the order in which threads add them up.
    """

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, float):
            return f"{value:.6g}"
        if isinstance(value, np.ndarray) and value.dtype.kind == "f":
            with np.errstate(all="ignore"):
                return value.astype(np.float32).tobytes()
        return None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, BaseEstimator):
            return dict, ([item for item in vars(value).items() if _is_learned(item[0])],)
        if callable(value) and "<" in getattr(value, "__qualname__", ""):  # such as a lambda
            return str, (value.__qualname__,)
        return NotImplemented


def _is_learned(name: str) -> bool:
    return not name.startswith("_") and not any(word in name for word in _NOT_LEARNED)
