"""The words of the progress line, cut to fit."""

import math
from collections.abc import Callable
from typing import NamedTuple

_BAR_CELLS = 10
_SHORTEST_REMARK = 12
_UNITS = (("s", 1, 90), ("min", 60, 90), ("h", 3600, 48), ("days", 86400, 999))


class Measure(NamedTuple):
    """Samples or seconds: those spent, and of those left a guess, the most and the least."""

    spent: float
    guess: float = math.inf
    most: float = math.inf
    least: float = 0

    @property
    def share(self) -> float:
        return self.spent / (self.spent + min(self.guess, self.most)) if self.spent else 0.0

    def left(self, words: Callable[[float], str]) -> str:
        """The most telling of the three, to follow what is spent; empty if none is known."""
        if self.guess < self.most:
            return f", ~{words(float(f'{self.guess:.2g}'))} left"
        if math.isfinite(self.most):
            return f", up to {words(self.most)} left"
        return f", at least {words(self.least)} left" if self.least else ""


def running_line(
    samples: Measure, time: Measure, failures: str, remark: str, room: int, cells: str
) -> str:
    """Such as ``######---- 1,204 samples, ~750 left | 12:40, ~8 min left | leader a``."""
    full = min(int(_BAR_CELLS * max(samples.share, time.share)), _BAR_CELLS - 1)
    bar = cells[0] * full + cells[1] * (_BAR_CELLS - full)
    drawn, clock = _count(samples.spent), _clock(time.spent)
    counts, times = drawn + samples.left(_number), clock + time.left(_rough_time)
    choices = [
        _joined(f"{bar} {counts}", times, failures),
        _joined(f"{bar} {drawn}", times, failures),
        _joined(drawn, times, failures),
        _joined(drawn, clock, failures),
    ]
    return _fitted(choices, remark, room)


def last_line(
    ending: str, samples: int, seconds: float, failures: str, remark: str, room: int
) -> str:
    """Such as ``certified | 1,204 samples drawn | 12:40 | winner a``."""
    start = _joined(ending, f"{_count(samples)} drawn", _clock(seconds), failures)
    return _fitted([start], remark, room)


def _fitted(choices: list[str], remark: str, room: int) -> str:
    """The first choice that fits, and as much of the remark as is worth showing."""
    from rich.cells import cell_len, set_cell_size

    line = next((each for each in choices if len(each) <= room), choices[-1][:room])
    spare = room - len(line) - len(" | ")
    if cell_len(remark) <= spare:
        return _joined(line, remark)
    if spare < _SHORTEST_REMARK:
        return line
    return _joined(line, set_cell_size(remark, spare - 3) + "...")


def _joined(*parts: str) -> str:
    return " | ".join(filter(None, parts))


def _count(samples: float) -> str:
    return f"{samples:,.0f} sample{'' if samples == 1 else 's'}"


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(int(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"


def _number(samples: float) -> str:
    return f"{samples:,.0f}" if samples < 1e9 else f"{samples:.0e}"


def _rough_time(seconds: float) -> str:
    for unit, size, most in _UNITS:
        if seconds <= size * most:
            return f"{max(round(seconds / size), 1)} {unit}"
    return "years"
