"""Time and memory against the number of unknowns, for the direct solver and block CG."""

import tempfile
from pathlib import Path

from common import FRAME, header, heading, row, stofem_run
from grids import write_frame

SIZES = {"1": 1.0, "10": 3.2, "60": 7.85}


def main():
    heading("The frame's failure and table from 100,000 samples: the whole command, on finer meshes")
    header("Times the unknowns", "direct", "block-cg")
    with tempfile.TemporaryDirectory() as folder:
        for name, fineness in SIZES.items():
            options = ("--method", "mc", "--samples", 100_000, "--seed", 1)
            options += ("--mesh", write_frame(Path(folder, "frame.msh"), fineness))
            found = (stofem_run(FRAME, *options, "--solver", solver) for solver in ("direct", "block-cg"))
            row(name, *(f"{seconds:.1f} s, {memory:,.0f} MB" for seconds, memory in found))


if __name__ == "__main__":
    main()
