"""How often a table with repeats certifies a model that is just outside the tolerance.

    python examples/benchmarks/repeats.py [--quick]

Two models answer each question several times. Each has its own chance on each question, drawn from
a beta law, so its answers to one question are correlated. Their true means are 0.5201 and 0.5, and
the tolerance is 0.02. At 95% confidence, the worse may be certified in 5% of tables.
"""

import argparse
import warnings

import numpy as np

import relpac

MEANS = np.array([[0.5201], [0.5]])
#: The questions, the repeats of each, and the correlation of two answers to one question.
DESIGNS = [(40, 20, 0.67), (40, 20, 0.1), (200, 3, 0.67), (12, 50, 0.3), (5, 100, 0.3)]
READINGS = {
    "each row a draw": {"cluster_by": ["x", "y"]},
    "cluster_by": {"cluster_by": "x"},
    "only paired": {"paired": True},
}


def answers(rng: np.random.Generator, n_questions: int, n_repeats: int, correlation: float) -> dict:
    """A row for each answer. The columns of questions and repeats have names that say nothing."""
    strength = 1 / correlation - 1
    chances = rng.beta(strength * MEANS, strength * (1 - MEANS), (2, n_questions))
    model, question, repeat = np.indices((2, n_questions, n_repeats)).reshape(3, -1)
    correct = 1.0 * (rng.random(model.size) < chances[model, question])
    return {"model": model, "x": question, "y": repeat, "correct": correct}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="use 2 tables of each design")
    n_tables = 2 if parser.parse_args().quick else 500
    warnings.simplefilter("ignore", relpac.RelpacWarning)
    print("| Questions | Repeats | Correlation |", " | ".join(READINGS), "| of which no caveat |")
    print("|--:" * (4 + len(READINGS)) + "|")
    for design in DESIGNS:
        rng, n_wrong, n_silent = np.random.default_rng(0), dict.fromkeys(READINGS, 0), 0
        for _ in range(n_tables):
            table = answers(rng, *design)
            for name, how in READINGS.items():
                result = relpac.judge(
                    table, arm="model", score="correct", atol=0.02, bounds=(0, 1), **how
                )
                wrong = result.certified and result.best == 1
                n_wrong[name] += wrong
                n_silent += wrong and name == "only paired" and not result.caveats
        shares = [f"{count / n_tables:.1%}" for count in (*n_wrong.values(), n_silent)]
        print("|", " | ".join([*map(str, design), *shares]), "|", flush=True)


if __name__ == "__main__":
    main()
