"""How findings speak of arms."""

from __future__ import annotations

from collections.abc import Sequence

from relpac.errors import SampleError
from relpac.names import Params
from relpac.run.engine import Run


def which(run: Run, arms: Sequence[int]) -> str:
    """The first of `arms` by name, and how many others there are."""
    if not run.plan.selecting:
        return "this run"
    name = run.plan.names[arms[0]]
    shown = str(name) if isinstance(name, Params) else name
    return f"arm {shown!r}" + (f" (and {len(arms) - 1:,} more)" if len(arms) > 1 else "")


def refusal(run: Run, arm: int, reason: str) -> SampleError:
    """End the run. `reason` follows the arm's name in the error."""
    run.stop("stopped")
    name = run.plan.names[arm]
    subject = f"Arm {name!r}" if run.plan.selecting else "The sampler"
    return SampleError(f"{subject} {reason}", arm=name, seed=run.plan.seed, result=run.result())
