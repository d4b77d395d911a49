"""Importing a package that only an extra installs."""

import contextlib
from collections.abc import Iterator


@contextlib.contextmanager
def needing(module: str, package: str, *, requirement: str) -> Iterator[None]:
    """If the imports inside find no `module`, say how to install it.

    The advice never names an extra of relpac, since pip would look for relpac on PyPI.
    """
    try:
        yield
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != module:
            raise
        raise ModuleNotFoundError(
            f"relpac.{module} needs {package}. Install it with: pip install '{requirement}'",
            name=module,
        ) from None
