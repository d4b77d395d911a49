"""The units in which benchmark tools give times and rates."""

_SECONDS = {"ps": 1e-12, "ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "hr": 3600.0}
#: What a unit measures, and its size.
_UNITS = {
    name: (kind, size)
    for unit, seconds in _SECONDS.items()
    for name, kind, size in (
        (unit, "time", seconds),
        (f"{unit}/op", "time", seconds),
        (f"ops/{unit}", "rate", 1 / seconds),
    )
}


def conversion(unit: str, target: str) -> float | None:
    """Return how many of `target` make one `unit`, or None if they measure different things."""
    (kind, size), (target_kind, target_size) = (_UNITS.get(u, (u, 1.0)) for u in (unit, target))
    return size / target_size if kind == target_kind else None
