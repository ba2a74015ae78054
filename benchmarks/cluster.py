"""What a Dask cluster adds to a run: once, and for each chunk. Scheduler and workers are on this machine."""

import tempfile
from pathlib import Path

import numpy as np
from common import FRAME, header, heading, row, timed
from dask_cluster import running_cluster
from problems import formula, standard

import stofem
from stofem.reliability.core.problem import FAST

CHUNKS = (4, 404)


def line(model, **where):
    """Seconds for each chunk, and seconds once."""
    samples = [count * FAST.chunk for count in CHUNKS]
    runs = (timed(lambda n=n: stofem.run(model, method="mc", samples=n, seed=1, **where))[0] for n in samples)
    return np.polyfit(CHUNKS, list(runs), 1)


def main():
    heading(f"Two Dask workers beside two local threads, in chunks of {FAST.chunk:,} samples")
    header("Model", "A chunk, local", "A chunk, cluster", "Added once", "20 workers pay from a local run of")
    with tempfile.TemporaryDirectory() as folder, running_cluster(Path(folder)) as (address, _):
        for name, model in (("one variable", formula(standard(1), "2 - x1")), ("portal frame", stofem.load(FRAME))):
            (local, local_once), (remote, once) = line(model, jobs=2), line(model, scheduler=address)
            # The overhead falls on the one client and scheduler, so more workers shorten only the work itself.
            saved = 1 - (max(remote - local, 0) + local / 10) / local
            pays = f"{max(once - local_once, 0) / saved:.1f} s" if saved > 0 else "never"
            row(name, f"{local * 1e3:.1f} ms", f"{remote * 1e3:.1f} ms", f"{once - local_once:.2f} s", pays)


if __name__ == "__main__":
    main()
