"""How findings speak of arms."""

from collections.abc import Sequence

from relpac.names import Params
from relpac.run.engine import Engine


def which(engine: Engine, arms: Sequence[int]) -> str:
    """Return the first of `arms` by name, and how many others there are."""
    if not engine.plan.selecting:
        return "this run"
    name = engine.plan.names[arms[0]]
    shown = str(name) if isinstance(name, Params) else name
    return f"candidate {shown!r}" + (f" (and {len(arms) - 1:,} more)" if len(arms) > 1 else "")
