import json
import os
import shlex
import shutil
import signal
import subprocess
import sysconfig
import time
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner

from relpac.cli import main

INSTALLED = shutil.which("relpac", path=sysconfig.get_path("scripts"))
PATIENCE = 60


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def _hear_the_terminal():
    """A shell starts its background jobs, which these tests may be, deaf to Ctrl-C."""
    for number in (signal.SIGINT, signal.SIGTSTP):
        signal.signal(number, signal.SIG_DFL)


class Installed:
    """The installed command. Its arguments are written as in a shell."""

    def start(self, line, *, env=None, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        options = {**pipes, "preexec_fn": _hear_the_terminal, **options}
        env = {**os.environ, **(env or {})}
        return subprocess.Popen([INSTALLED, *shlex.split(line)], env=env, text=True, **options)

    def finish(self, process, status, stdin=None):
        try:
            stdout, stderr = process.communicate(stdin, timeout=PATIENCE)
        finally:
            process.kill()
        assert "Traceback" not in stderr
        assert process.returncode == status, stderr
        return subprocess.CompletedProcess(process.args, status, stdout, stderr)

    def __call__(self, line, status=0, **options):
        return self.finish(self.start(line, **options), status)

    def json(self, line, status=0):
        return json.loads(self(f"{line} --json", status).stdout)


@pytest.fixture
def relpac():
    return Installed()


@pytest.fixture
def invoke():
    """The command in this process, which is quicker for the many variants of input."""

    def run(line, status=0):
        done = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done

    return run


@pytest.fixture
def script():
    """Writes an executable shell script."""

    def write(body, name="solver"):
        path = Path(name)
        path.write_text(f"#!/bin/sh\n{body}\n")
        path.chmod(0o755)

    return write


@pytest.fixture
def wait_for():
    def wait(condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)

    return wait


@pytest.fixture
def recorded_pids():
    """The living processes among those that wrote their id to the file `pids`."""

    def living():
        found = []
        for pid in map(int, Path("pids").read_text().split() if Path("pids").exists() else []):
            try:
                process = psutil.Process(pid)
                if process.status() != psutil.STATUS_ZOMBIE and process.cwd() == os.getcwd():
                    found.append(process)
            except psutil.Error:
                pass
        return found

    yield living
    for process in living():
        process.kill()
