"""Importing a package that only an extra installs."""

import contextlib
from collections.abc import Iterator


@contextlib.contextmanager
def needing(module: str, package: str, *, extra: str) -> Iterator[None]:
    """If the imports inside find no `module`, say which extra brings it."""
    try:
        yield
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != module:
            raise
        raise ModuleNotFoundError(
            f"relpac.{module} needs {package}. Install it with: pip install 'relpac[{extra}]'",
            name=module,
        ) from None
