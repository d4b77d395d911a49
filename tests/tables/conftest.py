"""Tables are tested through the command as well, so these tests share its fixtures."""

from cli.conftest import _in_own_folder, invoke, relpac

__all__ = ["_in_own_folder", "invoke", "relpac"]
