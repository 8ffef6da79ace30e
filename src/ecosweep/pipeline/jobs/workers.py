"""Spares local jobs their imports, which take longer than most of their work.

A run starts one helper, which loads the libraries while Snakemake starts. Each job
hands its arguments to it, and a fork of the helper does the work. A job that finds no
helper, as on a cluster's node, does the work itself. Forking after these imports is
safe only on Linux.
"""

import gc
import json
import os
import select
import signal
import socket
import struct
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ecosweep.common.resources import settle_process
from ecosweep.pipeline.jobs.job import HELPER
from ecosweep.pipeline.jobs.preload import Preload

_LONGEST_MESSAGE = 2**16
_started: list[object] = []


def start() -> None:
    """The helper ends when this process does, however that happens, since its standard
    input then closes."""
    if sys.platform != "linux" or _started:
        return
    name = f"ecosweep-{os.urandom(12).hex()}"
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        listener.bind(f"\0{name}")
        listener.listen(4096)
        command = [sys.executable, "-P", "-m", __name__, str(listener.fileno())]
        silent = subprocess.DEVNULL
        _started.append(
            subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=silent,
                stderr=silent,
                pass_fds=[listener.fileno()],
            )
        )
        os.environ[HELPER] = f"{os.getsid(0)} {name}"


@dataclass(frozen=True)
class _Job:
    connection: socket.socket
    folder: str
    log: int
    results: str
    product: str
    name: str
    threads: str


def _receive(connection: socket.socket) -> _Job | None:
    """Only from the user whose run it is."""
    _, user, _ = struct.unpack(
        "3i", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
    )
    if user == os.getuid():
        message, descriptors, _, _ = socket.recv_fds(connection, _LONGEST_MESSAGE, 1)
        if descriptors:
            folder, arguments = json.loads(message)
            return _Job(connection, folder, descriptors[0], *arguments)
    connection.close()
    return None


def _fork(job: _Job, others: list[socket.socket]) -> tuple[int, int]:
    """The worker's process, and a pipe that closes when it ends."""
    ended, running = os.pipe()
    if worker := os.fork():
        os.close(running)
        os.close(job.log)
        return worker, ended
    status = 1
    try:
        from ecosweep.pipeline.jobs.work import work

        # A collection would otherwise copy every page that the worker shares with the
        # helper.
        gc.freeze()
        gc.enable()
        for other in others:
            other.close()
        os.chdir(job.folder)
        os.dup2(job.log, sys.stdout.fileno())
        os.dup2(job.log, sys.stderr.fileno())
        status = work([job.results, job.product, job.name, job.threads])
        job.connection.sendall(struct.pack("i", status))
    finally:
        os._exit(status)


def _serve(listener: socket.socket) -> None:
    preload, waiting = Preload(), list[_Job]()
    workers: dict[socket.socket, tuple[int, int]] = {}
    while True:
        watched: list[socket.socket | int] = [
            listener,
            *workers,
            *(ended for _, ended in workers.values()),
        ]
        ready = select.select(
            [sys.stdin.fileno(), *watched],
            [],
            [],
            0 if preload.left or waiting else None,
        )[0]
        for connection, (worker, ended) in list(workers.items()):
            if ended in ready or connection in ready or sys.stdin.fileno() in ready:
                # Its job or its run is gone, if it has not ended by itself.
                if ended not in ready:
                    os.kill(worker, signal.SIGKILL)
                status = os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1])
                with suppress(OSError), connection:
                    connection.sendall(struct.pack("i", status))
                os.close(ended)
                del workers[connection]
        if sys.stdin.fileno() in ready:
            return
        if listener in ready and (job := _receive(listener.accept()[0])):
            waiting.append(job)
        if job := next(
            (job for job in waiting if preload.is_ready_for(job.product)), None
        ):
            waiting.remove(job)
            preload.meet(Path(job.folder, job.results), f"{job.product}/{job.name}")
            workers[job.connection] = _fork(
                job, [listener, *workers, *(other.connection for other in waiting)]
            )
        elif listener not in ready:
            preload.advance([job.product for job in waiting])


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    settle_process()
    # All that the helper loads is kept.
    gc.disable()
    os.environ["MPLBACKEND"] = "Agg"
    _serve(socket.socket(fileno=int(sys.argv[1])))
    os._exit(0)
