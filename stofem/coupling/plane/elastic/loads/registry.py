"""Every kind of load on a plane model."""

from stofem.coupling.plane.elastic.loads.base import LoadKind
from stofem.coupling.plane.elastic.loads.body import BodyForce
from stofem.coupling.plane.elastic.loads.force import PointForce
from stofem.coupling.plane.elastic.loads.line import LineLoad
from stofem.coupling.plane.elastic.loads.pressure import Pressure
from stofem.coupling.plane.elastic.loads.strain import FreeStrain
from stofem.coupling.plane.elastic.loads.total_force import TotalForce

PLANE_LOADS: dict[str, LoadKind] = {
    kind.key: kind
    for kind in (
        LineLoad(),
        Pressure(),
        PointForce(),
        TotalForce(),
        BodyForce(),
        FreeStrain(),
    )
}
