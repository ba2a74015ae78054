"""How likely a structure is to fail, and where.

The names in `__all__` are the whole public interface; the submodules are private.
"""

from stofem.assessment.commands.calibration import calibrate
from stofem.assessment.commands.design import design
from stofem.assessment.commands.fit import fit
from stofem.assessment.commands.mesh_study import mesh_study
from stofem.assessment.commands.run import run
from stofem.assessment.commands.solve import solve
from stofem.assessment.commands.sweep import sweep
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
