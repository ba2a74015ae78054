"""The supports and loads of a plane model, laid onto its mesh and checked."""

import numpy as np

from stofem.coupling.inputs.admissibility import Admissibility
from stofem.coupling.plane.elastic.loads.registry import PLANE_LOADS
from stofem.coupling.plane.elastic.materials import PlaneSetup
from stofem.coupling.plane.elastic.patterns import Action, LoadPatterns
from stofem.coupling.plane.elastic.supports import PlaneSupports
from stofem.coupling.structure.marks import load_mark
from stofem.errors import InputError, listed, located
from stofem.model.schema.base import entry_label
from stofem.model.schema.loads import Load
from stofem.model.schema.model import Model


class BoundaryConditions:
    def __init__(self, model: Model, setup: PlaneSetup, admissibility: Admissibility) -> None:
        self.setup = setup
        self.loads = model.loads
        self.supports = PlaneSupports(setup, admissibility)
        for index, support in enumerate(model.supports):
            with located(entry_label("supports", index)):
                self.supports.add(support)

        self.patterns = LoadPatterns(setup.symbols, setup.mesh.points.size)
        self.point_loaded = np.zeros(len(setup.mesh.points), dtype=bool)  # (nodes,)
        self.marks = list(self.supports.marks)
        self.description: dict[str, list[str]] = {"Supports": self.supports.description, "Loads": []}
        for amplitude, shape in self.supports.held.prescribed().items():
            self.patterns.add(Action.DISPLACEMENT, amplitude, shape.ravel())
        for index, load in enumerate(model.loads):
            with located(entry_label("loads", index)):
                self._add_load(load)

        if not self.patterns.shapes:
            raise InputError("the structure has no loads. Add a [[loads]] entry.")
        self.supports.refuse_rigid_body_motion()

    def _add_load(self, load: Load) -> None:
        setup = self.setup
        if load.member_keys or load.kind not in PLANE_LOADS:
            key = [*load.member_keys, load.kind][0]
            raise InputError(f"{key} is for the members of a frame, and a plane model has none. Remove it.")
        kind = PLANE_LOADS[load.kind]
        resultant = np.zeros(2)
        amplitudes = []
        arrows = []
        for component in kind.components(load, setup):
            forces = component.shape
            if kind.action is Action.FORCE_PER_THICKNESS:
                forces = forces @ setup.mean_of("thickness")
            forces = forces.reshape(-1, 2)
            resultant += setup.symbols.at_mean(component.amplitude) * forces.sum(axis=0)
            self.patterns.add(kind.action, component.amplitude, component.shape)
            amplitudes.append(component.amplitude)
            arrows.append(kind.arrows(forces))
        self.point_loaded[kind.concentrated_at(load, setup)] = True
        self.marks += load_mark(amplitudes, setup.symbols, setup.mesh.points, arrows)
        written = listed(amplitude.text for amplitude in amplitudes)
        total = f"in all ({resultant[0]:.6g}, {resultant[1]:.6g}) at the mean"
        self.description["Loads"].append(f"{setup.label(load.on)}: {load.kind} [{written}], {total}")
