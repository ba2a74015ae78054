"""The cost of a sample of the shipped bridge beam under its lorry, on one core."""

import time

import numpy as np
from common import header, heading, row
from frames import shipped
from threadpoolctl import threadpool_limits

from stofem.coupling.problem import ModelProblem


def variants():
    bridge = shipped("bridge_beam")
    modulus = {"dist": "lognormal", "mean": "35 GPa", "cov": 0.1}
    sections = {"girder": dict(bridge.sections["girder"]) | {"E": "E_c"}}
    rankine = {"cracking": {"type": "rankine", "tension": "14 MPa"}}
    pointwise = {"interaction": {"type": "pointwise", "margin": "1 - (M / M_span)**2 - (V / V_web)**2"}}
    return {
        "three responses": (bridge, 20_000),
        "Rankine check": (shipped("bridge_beam", responses={}, limit_states=rankine), 20_000),
        "pointwise check": (shipped("bridge_beam", responses={}, limit_states=pointwise), 500),
        "three responses, random stiffness": (
            shipped("bridge_beam", variables=bridge.variables | {"E_c": modulus}, sections=sections),
            500,
        ),
    }


def main():
    heading("A train of axles")
    header("Bridge beam", "Microseconds a sample")
    for name, (model, count) in variants().items():
        problem = ModelProblem(model)
        x = problem.joint.to_physical(np.random.default_rng(0).normal(size=(count, problem.joint.dimension)))
        problem.values(x[:1])  # compiles, and fits the influence lines
        start = time.process_time()
        problem.values(x)
        seconds = time.process_time() - start
        row(name, f"{1e6 * seconds / count:.0f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
