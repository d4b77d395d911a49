"""Make the pictures of the README and of docs/reference/plots.md.

python examples/pictures/make.py docs/images
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from scipy import stats

import relpac
from relpac import plot


def few_arms() -> relpac.Selection:
    """Five simulated prompts, each with its own chance of a right answer."""
    chances = {"few-shot": 0.86, "step by step": 0.8, "plain": 0.72, "terse": 0.6, "persona": 0.5}
    arms = {name: stats.bernoulli(chance) for name, chance in chances.items()}
    return relpac.select(arms, rtol=0.03, rng=0, history=True)


def many_arms() -> relpac.Selection:
    means = np.linspace(0.1, 0.8, 1000)
    arms = {f"design {at}": stats.beta(20 * mean, 20 * (1 - mean)) for at, mean in enumerate(means)}
    return relpac.select(arms, rtol=0.05, rng=0)


def write(draw: Callable[[relpac.Selection], Axes], result: relpac.Selection, path: Path) -> None:
    figure = draw(result).figure
    figure.savefig(path, dpi=110)
    pyplot.close(figure)
    print(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=Path("build/pictures"))
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    result = few_arms()
    for draw in (plot.intervals, plot.race, plot.gap):
        write(draw, result, folder / f"{draw.__name__}.png")
    write(plot.intervals, many_arms(), folder / "crowd.png")


if __name__ == "__main__":
    main()
