"""A result that the tests of several pictures draw."""

import pytest
from plot.kit import select
from support import bernoulli


@pytest.fixture(scope="module")
def three():
    arms = {"low": bernoulli(0.4), "high": bernoulli(0.9), "middle": bernoulli(0.7)}
    return select(arms, rtol=0.1, bounds=(0, 1))
