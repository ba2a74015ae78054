"""A real Dask scheduler with two workers, on loopback, in a folder that holds no model."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager


@contextmanager
def running_cluster(folder):
    """The scheduler's address, and the workers' processes."""
    with running_scheduler(folder) as (address, _, start_worker):
        yield address, [start_worker(), start_worker()]


@contextmanager
def running_scheduler(folder):
    """Its address, its process, and a function that starts a worker and returns its process."""
    processes, contact = [], folder / "scheduler.json"

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
        return processes[-1]

    try:
        start("scheduler", "--port", "0", "--scheduler-file", str(contact))
        deadline = time.monotonic() + 90
        while not (contact.exists() and contact.read_text().rstrip().endswith("}")):
            assert time.monotonic() < deadline and processes[0].poll() is None
            time.sleep(0.1)
        address = json.loads(contact.read_text())["address"]
        worker = ("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", str(folder))
        yield address, processes[0], lambda: start(*worker)
    finally:
        for process in processes:
            process.kill()
            process.wait()
