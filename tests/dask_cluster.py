"""A real Dask scheduler with two workers, on loopback, in a folder that holds no model."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager


@contextmanager
def running_cluster(folder):
    """The scheduler's address, and the workers' processes."""
    processes, contact = [], folder / "scheduler.json"

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", str(contact))
        deadline = time.monotonic() + 90
        while not (contact.exists() and contact.read_text().rstrip().endswith("}")):
            assert time.monotonic() < deadline and processes[0].poll() is None
            time.sleep(0.1)
        address = json.loads(contact.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", str(folder))
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
