"""Real `dask scheduler` and `dask worker` processes on loopback."""

import multiprocessing
import os
import runpy
import signal
import socket
import subprocess
import sys
from contextlib import suppress

from distributed import Client
from helpers import wait_for

# Most of a worker's start is its imports, so they are done once, in a process from which the others are forked.
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(
    ["distributed.cli.dask_worker", "distributed.cli.dask_scheduler", "csemdist.kinds.layered.stages"]
    + ["csemdist.kinds.layered.results.diagnostics", "csemdist.store.create", "csemdist.store.tree"]
)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def become_dask(arguments, folder, log, environment):
    os.setsid()
    os.chdir(folder)
    os.environ.update(environment)
    with log.open("a") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    sys.argv = ["dask", *arguments]
    runpy.run_module("dask", run_name="__main__")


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

    def fork_dask(self, *arguments, **environment):
        self.log.touch()
        arguments = list(map(str, arguments)), self.folder, self.log, environment
        self.started.append(FORKS.Process(target=become_dask, args=arguments))
        self.started[-1].start()
        return self.started[-1]

    def kill(self, process):
        is_forked = isinstance(process, FORKS.Process)
        if (process.exitcode if is_forked else process.returncode) is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()  # It may not lead a group of its own yet.
            process.join() if is_forked else process.wait()


class Cluster(Processes):
    """Stock processes, with none of csemdist's settings. Those of a `fresh` cluster have imported nothing of ours."""

    def __init__(self, folder, fresh=False):
        super().__init__(folder)
        self.fresh = fresh
        self.port, self.dashboard_port = free_port(), free_port()
        self.address = f"tcp://127.0.0.1:{self.port}"
        self.option = ("--scheduler", self.address)
        self.start_scheduler()

    def client(self):
        return Client(self.address, set_as_default=False)

    def dask(self, *arguments, wrapper=(), **environment):
        if self.fresh or wrapper:
            return self.spawn(*wrapper, sys.executable, "-m", "dask", *arguments, **environment)
        return self.fork_dask(*arguments, **environment)

    def start_scheduler(self):
        where = ("--host", "127.0.0.1", "--port", self.port, "--dashboard-address", f"127.0.0.1:{self.dashboard_port}")
        self.scheduler = self.dask("scheduler", *where)
        wait_for(lambda: is_listening(self.port))

    def add_worker(self, *options, wrapper=(), wait=True, **environment):
        joined = self.log.read_text().count("Registered to:")
        own = ("--nthreads", 1, "--no-nanny", "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0")
        worker = self.dask("worker", self.address, *own, "--no-dashboard", *options, wrapper=wrapper, **environment)
        if wait:
            wait_for(lambda: self.log.read_text().count("Registered to:") > joined)
        return worker
