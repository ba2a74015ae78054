"""Capacities of 500 generated sections and directions, on one core: stofem beside structuralcodes."""

import time
from importlib.metadata import version

import common
import numpy as np
from section_oracle import SHAPES, generated_axial_force, generated_section, peer_calculator, peer_capacity

from stofem.concrete.bending import bending_ratio

SECTIONS = 500
BATCH = 2000  # loads in one call, as in sampling


def compare(rng, shape):
    """The relative difference along the ray, and the CPU seconds of one capacity in stofem and in the peer."""
    section = generated_section(rng, shape)
    axial = generated_axial_force(rng, section)
    calculator = peer_calculator(section)
    start = time.process_time()
    moment = peer_capacity(calculator, axial, sagging=rng.random() < 0.5)
    peer_seconds = time.process_time() - start
    difference = abs(bending_ratio(section, axial, moment) - 1)
    moments = moment * rng.uniform(0.5, 1.5, BATCH)
    start = time.process_time()
    bending_ratio(section, axial, moments)
    return difference, (time.process_time() - start) / BATCH, peer_seconds


def main():
    common.heading(f"Section capacities beside structuralcodes {version('structuralcodes')}")
    rng = np.random.default_rng(1)
    shapes = np.resize(SHAPES, SECTIONS)
    differences, seconds, peer_seconds = np.array([compare(rng, shape) for shape in shapes]).T
    common.header("Shape", "A capacity", "structuralcodes", "Ratio", "Largest difference")
    speedups = []
    for shape in SHAPES:
        chosen = shapes == shape
        mean = seconds[chosen].mean()
        peer_mean = peer_seconds[chosen].mean()
        speedups.append(peer_mean / mean)
        times = [f"{1e6 * mean:.2f} µs", f"{1e3 * peer_mean:.0f} ms"]
        common.row(shape, *times, f"{speedups[-1]:,.0f}", f"{differences[chosen].max():.1e}")
    common.header("Target", "Measured", "Goal", "")
    common.target("Largest difference, %", 100 * differences.max(), 0.5, at_least=False)
    common.target("Times faster", min(speedups), 1000)


if __name__ == "__main__":
    main()
