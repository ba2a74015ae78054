"""How likely a structure is to fail, and where.

The names in `__all__` are the whole public interface; the submodules are private.
"""

from stofem.assessment.calibration import calibrate
from stofem.assessment.design import design, sweep
from stofem.assessment.measurements import fit
from stofem.assessment.mesh_study import mesh_study
from stofem.assessment.run import run
from stofem.assessment.solve import solve
from stofem.errors import AnalysisError, InputError, StofemError
from stofem.model.functions.callables import vectorized
from stofem.model.load import load
from stofem.model.schema.model import Model
from stofem.output.folder import load_result
from stofem.probability.periods import convert_period
from stofem.results import Result, Solution

__all__ = [
    "AnalysisError",
    "InputError",
    "Model",
    "Result",
    "Solution",
    "StofemError",
    "calibrate",
    "convert_period",
    "design",
    "fit",
    "load",
    "load_result",
    "mesh_study",
    "run",
    "solve",
    "sweep",
    "vectorized",
]
