"""One job of the workflow: `python job.py RESULTS PRODUCT NAME THREADS LOG`.

It is run by its path, so that it also works in a conda environment that has the
libraries and not ecosweep. It mostly just hands its arguments to the helper of
`workers.py`, and so imports little until it knows.
"""

import json
import os
import signal
import socket
import struct
import sys

HELPER = "ECOSWEEP_WORKERS"
"""In the environment: the session that the helper belongs to, and the name of its
socket."""


def _delegate(arguments: list[str]) -> int | None:
    """The job's exit status, or None if no helper took it."""
    session, _, name = os.environ.get(HELPER, "").partition(" ")
    # A cluster's job inherits the environment, and may even be on this machine, but
    # must keep to its allocation.
    if session != str(os.getsid(0)):
        return None
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(f"\0{name}")
            socket.send_fds(
                connection,
                [json.dumps([os.getcwd(), arguments]).encode()],  # noqa: PTH109
                [sys.stdout.fileno()],
            )
            answer = connection.recv(8)
        except OSError:
            return None
    if not answer:
        return None
    (status,) = struct.unpack("i", answer[:4])
    if status < 0:
        hint = ", as when the machine runs out of memory" * (status == -signal.SIGKILL)
        print(f"The job was ended by {signal.Signals(-status).name}{hint}.", flush=True)
    return int(status != 0)


def _import_this_copy() -> None:
    import importlib.util
    from pathlib import Path

    package = Path(__file__).parents[2]
    spec = importlib.util.spec_from_file_location("ecosweep", package / "__init__.py")
    assert spec and spec.loader
    sys.modules["ecosweep"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["ecosweep"])


def main() -> None:
    # Compiled code cannot be interrupted from Python, and nothing here needs tidying
    # up.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    *arguments, log = sys.argv[1:]
    with open(log, "w") as stream:  # noqa: PTH123
        os.dup2(stream.fileno(), sys.stdout.fileno())
        os.dup2(stream.fileno(), sys.stderr.fileno())
    if (status := _delegate(arguments)) is None:
        _import_this_copy()
        from ecosweep.pipeline.jobs.work import work

        status = work(arguments, is_alone=True)
    # Skips the unloading of LLVM and the libraries, which takes as long as a small job.
    os._exit(status)


if __name__ == "__main__":
    main()
