"""A small randomised solver to race: simulated annealing on a 0/1 knapsack.

    python examples/cli/solver.py --temperature 0.1 --seed 1

The last line is the value packed, as a share of an upper bound, so it lies between 0 and 1.
"""

import argparse
import math
import random

ITEMS = 60
STEPS = 3000

Item = tuple[float, float]


def make_items(instance: str) -> list[Item]:
    """Values and weights. Any text names an instance."""
    rng = random.Random(instance)
    return [(rng.uniform(0.05, 1), rng.uniform(0.05, 1)) for _ in range(ITEMS)]


def upper_bound(items: list[Item], capacity: float) -> float:
    """The best value if items could be cut."""
    total = 0.0
    for value, weight in sorted(items, key=lambda item: item[1] / item[0]):
        share = min(1.0, capacity / weight)
        total, capacity = total + share * value, capacity - share * weight
    return total


def anneal(items: list[Item], capacity: float, temperature: float, rng: random.Random) -> float:
    """Flip one item at a time while cooling, and return the best value met."""
    packed = [False] * len(items)
    value = weight = best = 0.0
    for step in range(STEPS):
        at = rng.randrange(len(items))
        gain, load = (-each if packed[at] else each for each in items[at])
        heat = temperature * (1 - step / STEPS)
        if weight + load <= capacity and gain > heat * math.log(1 - rng.random()):
            packed[at], value, weight = not packed[at], value + gain, weight + load
            best = max(best, value)
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description="Simulated annealing on a knapsack.")
    parser.add_argument("--temperature", type=float, default=1.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--instance", default="knapsack")
    arguments = parser.parse_args()
    items = make_items(arguments.instance)
    capacity = sum(weight for _, weight in items) / 4
    best = anneal(items, capacity, arguments.temperature, random.Random(arguments.seed))
    print(f"{best / upper_bound(items, capacity):.4f}")


if __name__ == "__main__":
    main()
