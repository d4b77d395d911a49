"""How many clerks should a help desk have? A SimPy queue, with common random numbers."""

from collections.abc import Iterator

import numpy as np
import simpy

import relpac

N_CUSTOMERS = 200
MINUTES_BETWEEN_ARRIVALS, MINUTES_OF_SERVICE = 1.0, 4.0
WAGE, COST_OF_WAITING = 0.35, 1.0  # for each minute


def cost_of_a_shift(rng: np.random.Generator, *, clerks: int) -> float:
    """Wages plus the cost of the time that customers spend in the queue."""
    # Drawn before the run, so that every staffing level meets the very same customers.
    arrivals = rng.exponential(MINUTES_BETWEEN_ARRIVALS, N_CUSTOMERS).cumsum()
    services = rng.exponential(MINUTES_OF_SERVICE, N_CUSTOMERS)
    env = simpy.Environment()
    desk = simpy.Resource(env, capacity=clerks)
    waits = []

    def customer(arrival: float, service: float) -> Iterator[simpy.Event]:
        yield env.timeout(arrival)
        with desk.request() as turn:
            yield turn
            waits.append(env.now - arrival)
            yield env.timeout(service)

    for arrival, service in zip(arrivals, services, strict=True):
        env.process(customer(arrival, service))
    env.run()
    return WAGE * clerks * env.now + COST_OF_WAITING * sum(waits)


arms = relpac.grid(cost_of_a_shift, clerks=range(5, 11))
result = relpac.select(
    arms, paired=True, minimize=True, rtol=0.02, assume=relpac.Normal(first_stage=20), rng=0
)
print(result)
