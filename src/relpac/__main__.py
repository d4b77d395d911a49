"""``python -m relpac`` is the ``relpac`` command."""

from relpac.cli import main

if __name__ == "__main__":
    main(prog_name="relpac")
