"""The materials, subdomains and places of a plane model, laid onto its mesh and checked."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.inputs.admissibility import Admissibility
from stofem.coupling.inputs.field_values import FieldsAt
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.coupling.structure.base import GivenPlace, resolve_place, shown_names
from stofem.errors import InputError, listed, located
from stofem.fem.mesh.mesh import Mesh
from stofem.fem.mesh.selection import Selection, select
from stofem.model.formulas.expressions import Expression
from stofem.model.schema.base import entry_label
from stofem.model.schema.model import Material, Model


@dataclass(frozen=True)
class Properties:
    E: Expression
    nu: Expression
    thickness: Expression

    @property
    def names(self) -> frozenset[str]:
        return self.E.names | self.nu.names | self.thickness.names


class PlaneSetup:
    def __init__(self, model: Model, symbols: SymbolTable, mesh: Mesh, admissibility: Admissibility) -> None:
        self.symbols, self.mesh, self._conditions = symbols, mesh, admissibility
        self.plane_strain = model.structure is not None and model.structure.type == "plane-strain"
        self.at_centroids = FieldsAt(symbols, mesh.centroids)
        self.description: dict[str, list[str]] = {"Materials": []}
        self.materials: list[Properties] = []
        self.material = self._assign_materials(model)  # (elements,) index into `materials`
        self.subdomains = self._subdomains(model)

    def select(self, place: GivenPlace) -> Selection:
        return select(self.mesh, resolve_place(place, self.symbols))

    def label(self, place: GivenPlace | None) -> str:
        return listed(resolve_place(place, self.symbols)) if place else "everywhere"

    def elements(self, place: GivenPlace) -> Indices:
        for part in place:
            if not len(self.select([part]).elements):
                raise InputError(f"{self.label([part])} has no elements. Give a surface group, or ranges of x or y.")
        return self.select(place).elements

    def nodes(self, place: GivenPlace) -> Indices:
        for part in place:
            meanings = [
                f'"{kind} {part}"' for kind in ("point", "curve", "surface") if f"{kind} {part}" in self.mesh.aliases
            ]
            if len(meanings) > 1:
                raise InputError(
                    f"the mesh has more than one group with the number {part}. Write {' or '.join(meanings)}."
                )
            if not len(self.select([part]).nodes):
                raise InputError(f"{self.label([part])} has no nodes. Widen it, or refine the mesh there.")
        return self.select(place).nodes

    def mean_of(self, key: str) -> Floats:
        """(elements,) a property of the materials, with every variable and field at its mean."""
        return np.array([self.symbols.at_mean(getattr(own, key)) for own in self.materials])[self.material]

    def _properties(self, given: Material, elements: Indices) -> Properties:
        if given.thickness is None and not self.plane_strain:
            raise InputError("plane stress needs a thickness.")
        written = (given.E, given.nu, 1.0 if given.thickness is None else given.thickness)
        own = Properties(*(self.symbols.formula(each, also=self.symbols.fields) for each in written))

        def weakest(positive: Expression) -> partial[Floats]:
            return partial(self.at_centroids.least, positive, elements)

        self._conditions.require_positive("E", own.E, weakest=weakest)
        self._conditions.require_positive("thickness", own.thickness, weakest=weakest)
        self._conditions.require_poisson(own.nu, 0.5 if self.plane_strain else 0.5 + 1e-12, weakest)
        return own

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
                self.materials.append(own := self._properties(given, elements))
                written = ", ".join(f"{key} = {expression.text}" for key, expression in vars(own).items())
                self.description["Materials"].append(f"{self.label(given.on)}: {len(elements)} elements, {written}")
        if len(bare := np.flatnonzero(material < 0)):
            groups = [name for name, group in self.mesh.groups.items() if (material[group.region] < 0).any()]
            where = f"in {listed(groups)}" if groups else f"such as {self.mesh.describe_element(bare[0])}"
            raise InputError(f"{len(bare)} elements have no material, {where}. Add a [[materials]] entry for them.")
        return material

    def _subdomains(self, model: Model) -> dict[str, Indices]:
        subdomains = {}
        for name, place in model.subdomains.items():
            with located(entry_label("subdomains", name)):
                subdomains[name] = self.elements(place)
        groups = {name: group.region for name, group in self.mesh.groups.items() if len(group.region)}
        return shown_names(subdomains or groups or {"body": np.arange(self.mesh.element_count)})
