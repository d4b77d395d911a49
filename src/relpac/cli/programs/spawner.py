"""A small program that starts commands for relpac, and reports what each of them used.

Linux counts the size of the process that starts a command towards that command's peak memory.
relpac is large, so it leaves the starting to this program, which imports only what it must.

Its standard input is a socket, on which each byte brings three files: a connection, and a command's
stdout and stderr. It reads the command's arguments from the connection. It answers with the
process's id, or with the negated number of an error, and later with the fields of an `Ending`.
"""

import _signal  # type: ignore[import-not-found]
import _socket
import _thread
import marshal
import os
import time

_N_FILES, _FILE_BYTES = 3, 4
# Python ignores these, and a command would inherit that.
_RESTORED = (_signal.SIGPIPE, _signal.SIGXFSZ)


def serve() -> None:
    """Start the commands that are asked for, each in a thread, until relpac has gone."""
    _signal.signal(_signal.SIGCHLD, _signal.SIG_DFL)  # if it is ignored, no usage is kept
    requests, environment = _socket.socket(fileno=0), dict(os.environb)
    room, flags = (
        _socket.CMSG_SPACE(_N_FILES * _FILE_BYTES),
        getattr(_socket, "MSG_CMSG_CLOEXEC", 0),
    )
    while attached := requests.recvmsg(1, room, flags)[1]:
        connection, out, err = memoryview(attached[0][2]).cast("i")
        for file in connection, out, err:
            os.set_inheritable(file, False)
        _thread.start_new_thread(_run, (connection, out, err, environment))


def _run(connection: int, out: int, err: int, environment: dict[bytes, bytes]) -> None:
    """Run the command that `connection` names, and answer on it."""
    streams = [
        (os.POSIX_SPAWN_OPEN, 0, os.devnull, os.O_RDWR, 0),
        (os.POSIX_SPAWN_DUP2, out, 1),
        (os.POSIX_SPAWN_DUP2, err, 2),
    ]
    with open(connection, "rb") as request:
        arguments = marshal.load(request)
        start = time.perf_counter()
        try:
            pid = os.posix_spawnp(
                arguments[0],
                arguments,
                environment,
                file_actions=streams,
                setpgroup=0,
                setsigdef=_RESTORED,
            )
        except OSError as error:
            os.write(connection, marshal.dumps(-(error.errno or 1)))
            return
        finally:
            os.close(out)
            os.close(err)
        os.write(connection, marshal.dumps(pid))
        _, status, usage = os.wait4(pid, 0)
        seconds, status = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        ending = status, seconds, usage.ru_utime, usage.ru_stime, usage.ru_maxrss
        os.write(connection, marshal.dumps(ending))


if __name__ == "__main__":
    serve()
