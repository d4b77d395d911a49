"""Parts of a result that are costly, and so computed when first read."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any, Generic, TypeVar

from relpac.names import Params

T = TypeVar("T")


class Lazy(Generic[T]):
    """A value computed at most once. It compares, prints and pickles as that value."""

    def __init__(self, compute: Callable[[], T]) -> None:
        self._compute: Callable[[], T] | None = compute

    def __call__(self) -> T:
        if (compute := self._compute) is not None:
            self._value = compute()
            self._compute = None
        return self._value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lazy) and bool(self() == other())

    def __hash__(self) -> int:
        return hash(self())

    def __repr__(self) -> str:
        return repr(self())

    def __reduce__(self) -> tuple[Any, ...]:
        return known, (self(),)


def known(value: T) -> Lazy[T]:
    """Return a `Lazy` that already has its value."""
    return Lazy(lambda: value)


class ByName(Mapping[Hashable, T]):
    """A read-only mapping from arm names, whose values are made from positions on demand.

    A plain dict finds the `grid` name with the same items.
    """

    def __init__(self, positions: Mapping[Hashable, int], make: Callable[[int], T]) -> None:
        self._positions = positions
        self._make = make
        self._made: dict[int, T] = {}

    def __getitem__(self, name: Any) -> T:
        position = self._positions[Params(name) if isinstance(name, dict) else name]
        if position not in self._made:
            self._made[position] = self._make(position)
        return self._made[position]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._positions)

    def __len__(self) -> int:
        return len(self._positions)

    def __repr__(self) -> str:
        return repr(dict(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return by_name, (dict(self),)


def by_name(values: Mapping[Hashable, T]) -> ByName[T]:
    """Return a `ByName` that already has its values."""
    return ByName({name: at for at, name in enumerate(values)}, list(values.values()).__getitem__)
