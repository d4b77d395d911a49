"""Arms and statistics that many tests share."""

import numpy as np
from scipy import stats

from relpac import Arm


def bernoulli(p, **options):
    return Arm(lambda rng, n: rng.random(n) < p, vectorized=True, **options)


def gaussian(mean, sd=1.0, **options):
    return Arm(lambda rng, n: rng.normal(mean, sd, n), vectorized=True, **options)


def uniform(low, high, **options):
    return Arm(lambda rng, n: rng.uniform(low, high, n), vectorized=True, **options)


def replay(values, *, vectorized, **options):
    """An arm that gives `values` in order, once, whatever its `rng`. For inline runs only."""
    position = 0

    def block(rng, n):
        nonlocal position
        position += n
        assert position <= len(values), "the fixed stream ran out"
        return np.asarray(values[position - n : position])

    return Arm(
        block if vectorized else lambda rng: block(rng, 1)[0], vectorized=vectorized, **options
    )


def unwrapped(printed):
    """A result's text on one line, wherever it was broken."""
    return " ".join(str(printed).split())


def exceeds(errors, runs, risk):
    """Whether this many errors refute an error rate of at most `risk`, at the 0.1% level."""
    return stats.binom.sf(errors - 1, runs, risk) < 0.001
