"""What a study has been told, kept so that its method can be run over it again."""

import itertools
from typing import NamedTuple

import numpy as np

from relpac.run.cells.records import Sample


class Told(NamedTuple):
    """The outcome of one trial."""

    sample: Sample
    n_retries: int = 0


class _Numbers(NamedTuple):
    """A good sample with metrics, in a fraction of the memory that their arrays take."""

    names: tuple[str, ...]
    #: The raced value, and then each metric.
    packed: bytes


class Ledger:
    """The outcomes of trials by id, in the order told. No exception can leave one half entered."""

    def __init__(self) -> None:
        self._entries: dict[int, Told | _Numbers | float] = {}
        self._names: dict[tuple[str, ...], tuple[str, ...]] = {}

    def __len__(self) -> int:
        return len(self._entries)

    def __contains__(self, number: int) -> bool:
        return number in self._entries

    def __setitem__(self, number: int, told: Told) -> None:
        self._entries[number] = told

    def __getitem__(self, number: int) -> Told:
        entry = self._entries[number]
        if isinstance(entry, Told):
            return entry
        if isinstance(entry, _Numbers):
            values, *metrics = np.frombuffer(entry.packed).reshape(-1, 1).copy()
            return Told(Sample(values, metrics=dict(zip(entry.names, metrics, strict=True))))
        return Told(Sample(np.array([entry])))

    def since(self, count: int) -> list[int]:
        """The ids after the first `count`, in order."""
        return list(itertools.islice(reversed(self._entries), len(self._entries) - count))[::-1]

    def compact(self, number: int, *, penalised: bool) -> None:
        """Shrink an entry. If failures are `penalised`, a replay needs only their reasons."""
        (values, failure, metrics), n_retries = self[number]
        if failure is not None and penalised and not failure.fatal:
            # An exception holds its frames, and with them whatever the trial had loaded.
            bare = failure._replace(value=None, cause=None)
            self._entries[number] = Told(Sample(values, bare, metrics), n_retries)
        elif failure is not None or n_retries:
            return
        elif metrics is None:
            self._entries[number] = float(values[0])
        else:
            names = self._names.setdefault(tuple(metrics), tuple(metrics))
            packed = np.concatenate([values, *metrics.values()], dtype=float).tobytes()
            self._entries[number] = _Numbers(names, packed)
