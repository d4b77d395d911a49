"""Tune simulated annealing on travelling-salesman instances: which settings give short tours?"""

import math

import numpy as np
from numpy.typing import NDArray

import relpac

N_CITIES, N_STEPS = 20, 1500


def anneal(
    rng: np.random.Generator, cities: NDArray[np.float64], *, temperature: float, cooling: float
) -> float:
    """The length of the tour that annealing with 2-opt moves finds."""
    distance = np.linalg.norm(cities[:, None] - cities, axis=2).tolist()
    tour = rng.permutation(N_CITIES).tolist()
    cuts = np.sort(rng.integers(1, N_CITIES, size=(N_STEPS, 2))).tolist()
    allowances = temperature * cooling ** np.arange(N_STEPS) * rng.exponential(size=N_STEPS)
    for (i, j), allowance in zip(cuts, allowances.tolist(), strict=True):
        a, b, c, d = tour[i - 1], tour[i], tour[j], tour[(j + 1) % N_CITIES]
        if distance[a][c] + distance[b][d] - distance[a][b] - distance[c][d] < allowance:
            tour[i : j + 1] = tour[j : i - 1 : -1]
    return math.fsum(distance[tour[i - 1]][tour[i]] for i in range(N_CITIES))


instances = np.random.default_rng(0).random((200, N_CITIES, 2))
arms = relpac.grid(anneal, temperature=[0.01, 0.1, 1.0], cooling=[0.99, 0.998, 0.9995])

result = relpac.select(
    arms, instances=instances, minimize=True, rtol=0.02, assume=relpac.Normal(), rng=0
)
print(result)
