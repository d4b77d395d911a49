"""The fewest clerks who keep waits short, on average and on bad days, in a SimPy queue."""

from collections.abc import Iterator

import numpy as np
import simpy

import relpac

N_CUSTOMERS = 100
MINUTES_BETWEEN_ARRIVALS, MINUTES_OF_SERVICE = 1.0, 4.0
WAGE = 170  # for a clerk's shift


def shift(rng: np.random.Generator, *, clerks: int) -> dict[str, float]:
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
    return {
        "wait": np.mean(waits),
        "longest wait": max(waits),
        "busy": services.sum() / clerks / env.now,
    }


arms = relpac.grid(shift, clerks=range(3, 9))
# A shift's mean wait is skewed, with a standard deviation of up to about 1.5 times its mean.
limit = relpac.AtMost(2, rtol=0.1, assume=relpac.Spread(2))
prices = {name: WAGE * name["clerks"] for name in arms}
result = relpac.select(arms, want=relpac.Cheapest(prices, {"wait": limit}), paired=True, rng=0)
print(result, end="\n\n")

# To meet the limit on 19 days in 20 takes more clerks. A quantile needs no assumption.
limit = relpac.AtMost(2, rtol=0.1, statistic=relpac.Quantile(0.95))
bad_days = relpac.select(arms, want=relpac.Cheapest(prices, {"wait": limit}), paired=True, rng=0)
print(bad_days)
