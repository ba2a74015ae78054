"""The whole command on each shipped model, with its defaults and without the report."""

from common import ROOT, header, heading, row, stofem_run


def main():
    heading("The shipped models: stofem run --seed 1 --no-report")
    header("Model", "Time", "Peak memory")
    for path in sorted((ROOT / "models").glob("*.toml")):
        stofem_run(path, "--method", "mc", "--samples", 64)  # compiles the kernels
        seconds, memory = stofem_run(path, "--seed", 1)
        row(path.stem, f"{seconds:.1f} s", f"{memory:.0f} MB")


if __name__ == "__main__":
    main()
