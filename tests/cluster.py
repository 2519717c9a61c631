"""Real `dask scheduler` and `dask worker` processes on loopback."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress

from helpers import wait_for


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Processes:
    """Ends what it started, and keeps their output in one log."""

    def __init__(self, folder):
        self.folder, self.log, self.started = folder, folder / "cluster.log", []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.started:
            self.kill(process)

    def spawn(self, *command, **environment):
        with self.log.open("a") as log:
            options = {"stdout": log, "stderr": log, "cwd": self.folder, "start_new_session": True}
            self.started.append(subprocess.Popen(list(map(str, command)), env=os.environ | environment, **options))
        return self.started[-1]

    def kill(self, process):
        if process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


class Cluster(Processes):
    """Stock processes, with none of our settings."""

    def __init__(self, folder):
        super().__init__(folder)
        self.port, self.dashboard_port = free_port(), free_port()
        self.address = f"tcp://127.0.0.1:{self.port}"
        self.option = ("--scheduler", self.address)
        self.start_scheduler()

    def start_scheduler(self):
        where = ("--host", "127.0.0.1", "--port", self.port, "--dashboard-address", f"127.0.0.1:{self.dashboard_port}")
        self.scheduler = self.spawn(sys.executable, "-m", "dask", "scheduler", *where)
        wait_for(lambda: is_listening(self.port))

    def add_worker(self, *options, wrapper=(), wait=True, **environment):
        joined = self.log.read_text().count("Registered to:")
        own = (
            "--nthreads",
            1,
            "--no-nanny",
            "--host",
            "127.0.0.1",
            "--dashboard-address",
            "127.0.0.1:0",
            "--no-dashboard",
        )
        worker = self.spawn(
            *wrapper, sys.executable, "-m", "dask", "worker", self.address, *own, *options, **environment
        )
        if wait:
            wait_for(lambda: self.log.read_text().count("Registered to:") > joined)
        return worker
