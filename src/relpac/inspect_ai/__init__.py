"""`race`: choose among language models, or among tasks, with Inspect running the samples."""

from relpac._support.extras import needing

with needing("inspect_ai", "Inspect", requirement="inspect-ai>=0.3.298"):
    from relpac.inspect_ai._race import race

__all__ = ["race"]
