"""The model in race_model.c, which counts a race's samples about a hundred times as fast.

It needs a C compiler named `cc`, and covers up to 128 independent arms with bounds and an `rtol`.
"""

import ctypes
import functools
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np
from problem import Problem

from relpac.steering.tuning import TUNED, Tuning

LEVELS, MOST_ARMS = 16, 128
FIELDS = [each.name for each in attrs.fields(Tuning) if np.isscalar(each.default)]


@functools.cache
def compiled() -> Any:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        header, source = Path(folder, "constants.h"), Path(__file__).with_suffix(".c")
        header.write_text(f"typedef struct {{ double {', '.join(FIELDS)}; }} Constants;\n")
        # Linking with -ffast-math would change the arithmetic of the whole process.
        flags = ["-O3", "-march=native", "-ffast-math", "-fPIC", "-include", header]
        subprocess.run(["cc", *flags, "-c", source, "-o", "model.o"], cwd=folder, check=True)
        subprocess.run(
            ["cc", "-shared", "model.o", "-o", "model.so", "-lm"], cwd=folder, check=True
        )
        race = ctypes.CDLL(str(Path(folder, "model.so"))).race
    array, number = np.ctypeslib.ndpointer(float, flags="C"), ctypes.c_double
    race.argtypes = [array, ctypes.c_int, array, array, *[number] * 4, ctypes.c_uint64]
    race.restype = number
    return race


class Modelled(NamedTuple):
    """A problem on scores from 0 to 1, where the floor of a mean m is ``slope * m - shift``."""

    values: np.ndarray
    cdf: np.ndarray
    slope: float
    shift: float

    @classmethod
    def of(cls, problem: Problem) -> "Modelled":
        (low, high), rtol = problem.options["bounds"], problem.options["rtol"]
        assert low >= 0
        assert len(problem.laws) <= MOST_ARMS
        values, cdf = np.stack([_in_levels(law) for law in problem.laws], axis=1)
        values = np.clip((values - low) / (high - low), 0, 1)
        if problem.options.get("minimize"):
            return cls(1 - values, cdf.copy(), 1 + rtol, rtol * high / (high - low))
        return cls(values, cdf.copy(), 1 - rtol, rtol * low / (high - low))

    def count(self, constants: Mapping[str, Any], seed: int, cap: int, haste: float) -> float:
        """The samples of one run, whose batches are `haste` times those of the race."""
        record = np.array([constants.get(name, getattr(TUNED, name)) for name in FIELDS], float)
        return compiled()(record, len(self.values), *self, haste, cap, seed)


def chances(seed: int, arm: int, size: int) -> np.ndarray:
    """The uniform numbers behind an arm's samples in the model, for a race to meet them too."""
    start = (seed * 0x2545F4914F6CDD1D + (arm << 40) + 0x9E3779B97F4A7C15) % 2**64
    x = np.uint64(start) + np.arange(size, dtype=np.uint64)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        x = (x ^ x >> np.uint64(shift)) * np.uint64(factor)
    return ((x ^ x >> np.uint64(31)) >> np.uint64(11)) * 2.0**-53


def _in_levels(law: Any) -> np.ndarray:
    """The values and the distribution function of a law, or of equal slices of it."""
    few = getattr(law.dist, "xk", [0, 1] if law.dist.name == "bernoulli" else None)
    if few is not None and len(few) <= LEVELS:
        return np.pad([few, law.cdf(few)], ((0, 0), (0, LEVELS - len(few))), "edge")
    quantiles = law.ppf((np.arange(4 * LEVELS) + 0.5) / (4 * LEVELS))
    return np.array([quantiles.reshape(LEVELS, 4).mean(axis=1), np.arange(1, LEVELS + 1) / LEVELS])
