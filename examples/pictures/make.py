"""Make the pictures of docs/reference/plots.md.

python examples/pictures/make.py docs/images
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from scipy import stats

import relpac
from relpac import plot


def prompts() -> relpac.Selection:
    """Five simulated prompts, each with its own chance of a right answer."""
    chances = {"few-shot": 0.86, "step by step": 0.8, "plain": 0.72, "terse": 0.6, "persona": 0.5}
    arms = {name: stats.bernoulli(chance) for name, chance in chances.items()}
    return relpac.select(arms, rtol=0.03, rng=0, history=True)


def crowd() -> relpac.Selection:
    means = np.linspace(0.1, 0.8, 1000)
    arms = {f"design {at}": stats.beta(20 * mean, 20 * (1 - mean)) for at, mean in enumerate(means)}
    return relpac.select(arms, rtol=0.05, rng=0)


def staffing() -> relpac.Selection:
    def clinic(rng: np.random.Generator, *, nurses: int) -> dict[str, float]:
        return {"wait": rng.normal(600 / nurses, 20)}

    want = relpac.Passing({"wait": relpac.AtMost(130, rtol=0.05)})
    arms = relpac.grid(clinic, nurses=[3, 4, 5, 6])
    return relpac.select(arms, want=want, assume=relpac.Normal(), rng=0)


def write(ax: Axes, path: Path) -> None:
    ax.figure.savefig(path, dpi=110)
    pyplot.close(ax.figure)
    print(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=Path("build/pictures"))
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    result = prompts()
    for draw in (plot.intervals, plot.race, plot.gap):
        write(draw(result, label="accuracy"), folder / f"{draw.__name__}.png")
    write(plot.intervals(crowd(), label="yield"), folder / "crowd.png")
    write(plot.intervals(staffing(), unit="min"), folder / "limit.png")


if __name__ == "__main__":
    main()
