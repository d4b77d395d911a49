"""Why a program cannot start, in words that say what to do."""

import codecs
import errno
import os
import shutil

from relpac._support.quoting import quoted

_LONGEST_LINE = 512


def why_not_found(program: str) -> str:
    """For a program that is no executable file, or is not on the PATH."""
    if not os.path.isfile(program):
        if "=" in program:
            return "no shell runs the command. To set a variable, begin it with env."
        return "there is no such program. Each command goes in quotes, with its arguments."
    if os.access(program, os.X_OK):
        return f"it is not on the PATH. Write {os.path.join(os.curdir, program)}."
    return "it is not executable. Use chmod +x, or name its interpreter in the same quotes."


def why_not_started(program: str, error: OSError) -> str:
    """The system blames the script, even when it is the interpreter that is missing."""
    if fault := fault_in_first_line(program):
        return fault
    if error.errno == errno.ENOEXEC:
        return "it has no #! line, and is no program for this machine. Begin it with #!/bin/sh"
    if error.errno == errno.ENOENT and shutil.which(program):
        return "the file is there, but its interpreter or loader is not. Build it for this machine"
    return str(error.strerror)


def fault_in_first_line(program: str) -> str | None:
    """What is wrong with a script's #! line, if anything."""
    try:
        with open(shutil.which(program) or program, "rb") as file:
            line = file.readline(_LONGEST_LINE)
    except OSError:
        return None
    if line.startswith(codecs.BOM_UTF8 + b"#!"):
        return "a byte order mark hides its #! line. Save it as UTF-8 without one"
    if not line.startswith(b"#!"):
        return None
    if b"\r" in line:
        return "its #! line has a Windows line end (CRLF). Save it with LF, as dos2unix does"
    words = os.fsdecode(line[2:]).split()
    if words[1:] and os.path.basename(words[0]) == "env" and shutil.which(words[0]):
        words = [word for word in words[1:] if not word.startswith("-") and "=" not in word]
    elif words:
        words[0] = os.path.join(os.curdir, words[0])  # the system does not search the PATH
    if words and shutil.which(words[0]) is None:
        return (
            f"its #! line names the interpreter {quoted(words[0])}, which is missing or not "
            "executable. Install that, or mend the line"
        )
    return None
