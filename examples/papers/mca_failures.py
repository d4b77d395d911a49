"""How often stopping by the central limit theorem misses: Table 2.1 of Mnih (2008).

The goal is rtol 0.1 at confidence 0.9, so a sound rule misses in at most a tenth of its runs. The
reference figures are from 4,000 runs of an independent implementation.
"""

from __future__ import annotations

import math
import sys
import warnings

import _study
from _study import Measured

import relpac
from relpac.estimators import MCA

MEAN = 0.1
FIRST_STAGES = [30, 100, 500]
LAWS = {
    "Laplace(0.1, 1)": lambda rng, n: rng.laplace(MEAN, 1, n),
    "Normal(0.1, 1)": lambda rng, n: rng.normal(MEAN, 1, n),
}
PRINTED = {"Laplace(0.1, 1)": [0.355, 0.222, 0.131], "Normal(0.1, 1)": [0.251, 0.159, 0.103]}
REFERENCE = {
    "Laplace(0.1, 1)": {"two-stage": [0.358, 0.210, 0.120], "looping": [0.047, 0.042, 0.040]},
    "Normal(0.1, 1)": {"two-stage": [0.261, 0.156, 0.102], "looping": [0.047, 0.041, 0.044]},
}


def miss_rate(arm: relpac.Arm, method: MCA, seeds: range) -> Measured:
    """A run that asks for more than a million samples is cut there, and counts as a success."""
    results = (
        relpac.estimate(arm, rtol=0.1, confidence=0.9, method=method, max_samples=10**6, rng=seed)
        for seed in seeds
    )
    with warnings.catch_warnings():
        # The runs that come near that limit are those whose average is near 0.
        warnings.filterwarnings("ignore", ".*cannot be told from 0")
        return Measured.of(
            r.status == "finished" and abs(r.value - MEAN) > 0.1 * MEAN for r in results
        )


def main() -> int:
    options = _study.options(__doc__, runs=1000, quick_runs=5)
    figure, panels = _study.new_figure(1, len(LAWS), sharey=True)
    rows, agreed = [], True
    for axes, (law, sampler) in zip(panels, LAWS.items(), strict=True):
        arm = relpac.Arm(sampler, vectorized=True, block=4096)
        for position, (variant, shares) in enumerate(REFERENCE[law].items()):
            rates = []
            for first, share, printed in zip(FIRST_STAGES, shares, PRINTED[law], strict=True):
                method = MCA(first_stage=first, two_stage=variant == "two-stage")
                rates.append(rate := miss_rate(arm, method, options.seeds(law, variant, first)))
                reference = Measured(share, math.sqrt(share * (1 - share) / 4000), 4000)
                agreed &= rate.agrees(reference)
                cells = [rate, reference, _study.verdict(rate, reference), printed]
                rows.append([f"{law}, {variant}", first, *cells])
            means, errors, _ = zip(*rates, strict=True)
            axes.errorbar(FIRST_STAGES, means, errors, label=variant, **_study.style(position))
        axes.plot(FIRST_STAGES, PRINTED[law], "kx", label="printed")
        axes.axhline(0.1, color="0.5", linestyle="--", label="allowed")
        axes.set(title=law, xlabel="first stage", xticks=FIRST_STAGES)
    header = ["law and variant", "first stage", "measured", "reference", "distance", "printed"]
    _study.print_table(f"Rate of misses, {options.runs} runs each", header, rows)
    panels[0].set(ylabel="rate of misses", ylim=(0, None))
    panels[-1].legend()
    _study.save(figure, options, "mca_failures")
    return int(not agreed)


if __name__ == "__main__":
    sys.exit(main())
