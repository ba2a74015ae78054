"""The registry of the kinds of load on a frame."""

from stofem.coupling.frame.loads.axles import AxleTrain
from stofem.coupling.frame.loads.base import LoadKind
from stofem.coupling.frame.loads.body import BodyLoad
from stofem.coupling.frame.loads.force import PointForce
from stofem.coupling.frame.loads.imposed import ImposedCurvature, ImposedStrain
from stofem.coupling.frame.loads.line import LineLoad
from stofem.coupling.frame.loads.moment import PointMoment
from stofem.coupling.frame.loads.total_force import TotalForce
from stofem.errors import InputError
from stofem.model.schema.loads import Load

FRAME_LOADS: list[LoadKind] = [
    PointForce(),
    PointMoment(),
    LineLoad(),
    BodyLoad(),
    TotalForce(),
    ImposedStrain(),
    ImposedCurvature(),
    AxleTrain(),
]


def load_kind(load: Load) -> LoadKind:
    key = load.kind
    for kind in FRAME_LOADS:
        if kind.key == key:
            return kind
    raise InputError(f"a frame's members have no surface to take a {key}. Give line, the force per length.")
