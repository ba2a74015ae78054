"""Materials, supports, loads and subdomains of a plane model, laid onto its mesh and checked."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.scope import Scope
from stofem.coupling.structure import GivenPlace, resolve_place, shown_names
from stofem.errors import InputError, Notice, listed, located
from stofem.fem.loads import edge_shares, pressure_forces, volume_shares
from stofem.fem.places import Selection, select
from stofem.fem.restraint import refuse_free_motion
from stofem.model.entries import entry_label
from stofem.model.expressions import Expression, parse
from stofem.model.mesh_file import read_mesh
from stofem.model.schema import Load, Material, Model


@dataclass(frozen=True)
class Properties:
    modulus: float
    poisson: float
    thickness: float


class PlaneSetup:
    def __init__(self, model: Model, scope: Scope, mesh_path: Path) -> None:
        self.scope = scope
        self.mesh = mesh = read_mesh(mesh_path)
        self.plane_strain = model.structure is not None and model.structure.type == "plane-strain"
        self.notices: list[Notice] = []
        self.description: dict[str, list[str]] = {"Materials": [], "Supports": [], "Loads": []}
        self.materials: list[Properties] = []
        self.material = self._assign_materials(model)  # (elements,) index into `materials`
        self.thickness = np.array([properties.thickness for properties in self.materials])[self.material]
        self.held = np.zeros(mesh.points.shape, dtype=bool)
        for index, support in enumerate(model.supports):
            with located(entry_label("supports", index)):
                nodes = self.nodes(support.on)
                self.held[nodes[:, None], ["xy".index(axis) for axis in support.fix]] = True
                self.description["Supports"].append(
                    f"{self.label(support.on)}: {len(nodes)} nodes held in {listed(support.fix)}"
                )
        self.patterns: dict[Expression, Floats] = {}  # amplitude: the nodal forces (nodes, 2) that it scales
        for index, load in enumerate(model.loads):
            with located(entry_label("loads", index)):
                self._add_load(load)
        if not self.patterns:
            raise InputError("the structure has no loads. Add a [[loads]] entry.")
        self.subdomains = self._subdomains(model)
        with located("[[supports]]"):
            refuse_free_motion(mesh, self.held)

    def select(self, place: GivenPlace) -> Selection:
        return select(self.mesh, resolve_place(place, self.scope))

    def label(self, place: GivenPlace | None) -> str:
        return listed(resolve_place(place, self.scope)) if place else "everywhere"

    def elements(self, place: GivenPlace) -> Indices:
        for part in place:
            if not len(self.select([part]).elements):
                raise InputError(f"{self.label([part])} has no elements. Give a surface group, or ranges of x or y.")
        return self.select(place).elements

    def nodes(self, place: GivenPlace) -> Indices:
        for part in place:
            if not len(self.select([part]).nodes):
                raise InputError(f"{self.label([part])} has no nodes. Widen it, or refine the mesh there.")
        return self.select(place).nodes

    def _properties(self, given: Material) -> Properties:
        if given.thickness is None and not self.plane_strain:
            raise InputError("plane stress needs a thickness.")
        modulus, poisson = self.scope.constant(given.E), self.scope.constant(given.nu)
        thickness = 1.0 if given.thickness is None else self.scope.constant(given.thickness)
        for key, number in (("E", modulus), ("thickness", thickness)):
            if number <= 0:
                raise InputError(f"{key} = {number:.9g} must be above zero.")
        if not -1 < poisson <= 0.5 or (poisson == 0.5 and self.plane_strain):
            raise InputError(f"nu = {poisson:.9g} is impossible: Poisson's ratio lies between -1 and 0.5.")
        return Properties(modulus, poisson, thickness)

    def _assign_materials(self, model: Model) -> Indices:
        """An entry without `on` covers what the others leave."""
        material = np.full(self.mesh.element_count, -1)
        for index, given in sorted(enumerate(model.materials), key=lambda entry: entry[1].on is None):
            with located(entry_label("materials", index)):
                elements = self.elements(given.on) if given.on else np.flatnonzero(material < 0)
                if not len(elements):
                    raise InputError("every element has another material already. Say where this one is, with on.")
                if len(twice := elements[material[elements] >= 0]):
                    raise InputError(f"{self.mesh.describe_element(twice[0])} is in another material too. Give it one.")
                material[elements] = len(self.materials)
                self.materials.append(properties := self._properties(given))
                self.description["Materials"].append(
                    f"{self.label(given.on)}: {len(elements)} elements, E = {properties.modulus:.6g}, "
                    f"nu = {properties.poisson:.6g}, thickness = {properties.thickness:.6g}"
                )
        if len(bare := np.flatnonzero(material < 0)):
            groups = [name for name, group in self.mesh.groups.items() if (material[group.elements] < 0).any()]
            where = f"in {listed(groups)}" if groups else f"such as {self.mesh.describe_element(bare[0])}"
            raise InputError(f"{len(bare)} elements have no material, {where}. Add a [[materials]] entry for them.")
        return material

    def _add_load(self, load: Load) -> None:
        if load.pressure is not None:
            components = [(load.pressure, pressure_forces(self.mesh, self._edges(load), self.thickness))]
        else:
            shares = self._shares(load)
            components = [(given, np.outer(shares, axis)) for given, axis in zip(getattr(load, load.kind), np.eye(2))]
        resultant = np.zeros(2)
        for given, forces in components:
            amplitude = self.scope.formula(given)
            mean = self.scope.at_mean(amplitude)
            resultant += mean * forces.sum(axis=0)
            if not self.scope.random_names(amplitude):  # all fixed loads make one pattern
                amplitude, forces = parse(1.0), mean * forces
            if forces.any():
                self.patterns[amplitude] = self.patterns.get(amplitude, 0) + forces
        written = listed(parse(given).text for given, _ in components)
        total = f"in all ({resultant[0]:.6g}, {resultant[1]:.6g}) at the mean"
        self.description["Loads"].append(f"{self.label(load.on)}: {load.kind} [{written}], {total}")

    def _edges(self, load: Load) -> Selection:
        for part in load.on or ():
            selection = self.select([part])
            if not len(selection.edges):
                cure = "body" if len(selection.elements) else "force"
                raise InputError(
                    f"{load.kind} needs edges, and {self.label([part])} has none. Name a curve, or use {cure}."
                )
        selection = self.select(load.on or ())
        if load.pressure is not None and (self.mesh.edges.neighbour[selection.edges] >= 0).any():
            raise InputError(f"{self.label(load.on)} has edges inside the body, where pressure has no side. Use line.")
        return selection

    def _shares(self, load: Load) -> Floats:
        """(nodes,) what each node takes of a unit load."""
        if load.body is not None:
            loaded = np.isin(np.arange(len(self.thickness)), self.elements(load.on)) if load.on else 1
            return volume_shares(self.mesh, self.thickness * loaded)
        if load.force is None:
            shares = edge_shares(self.mesh, self._edges(load))
            return shares / shares.sum() if load.total_force is not None else shares
        selection = self.select(load.on or ())
        if len(selection.edges) or len(selection.elements):
            raise InputError(
                f"force acts on single nodes, but {self.label(load.on)} is an edge or a region, so the load would grow "
                "with the number of nodes. Use total_force, line or body."
            )
        return np.bincount(selection.nodes, minlength=len(self.mesh.points)).astype(float)

    def _subdomains(self, model: Model) -> dict[str, Indices]:
        subdomains = {}
        for name, place in model.subdomains.items():
            with located(entry_label("subdomains", name)):
                subdomains[name] = self.elements(place)
        groups = {name: group.elements for name, group in self.mesh.groups.items() if len(group.elements)}
        return shown_names(subdomains or groups or {"body": np.arange(self.mesh.element_count)})
