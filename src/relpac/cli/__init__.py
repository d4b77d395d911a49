"""The ``relpac`` command. Its flags are public; these modules are not."""

from relpac.cli.loading import quiet_interrupts

with quiet_interrupts():
    from relpac.cli.group import main

__all__ = ["main"]
