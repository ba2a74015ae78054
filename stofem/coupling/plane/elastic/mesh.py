"""A plane model's mesh: from its file or from its blocks, and refined."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from stofem import size_limits
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.errors import AnalysisWarning, InputError, located
from stofem.fem.mesh.blocks import Shape, block_listing
from stofem.fem.mesh.build import build_mesh
from stofem.fem.mesh.mesh import Mesh
from stofem.fem.mesh.refinement import refined
from stofem.model.schema.base import entry_label
from stofem.model.schema.model import Model
from stofem.model.schema.plane import Block
from stofem.readers.meshes.registry import read_mesh

# For each type of model: how the names of Abaqus elements for the other type begin, and what they are for.
_OTHER_ELEMENTS = {"plane-stress": ("CPE", "strain"), "plane-strain": ("CPS", "stress")}
_MOST_REFINEMENTS = 30  # too many for any mesh; the count of elements is not computed beyond this


def _shape(name: str, given: Block, default_size: float | str | None, symbols: SymbolTable) -> Shape:
    """Corners are complex numbers x + iy."""
    given_size = given.element_size
    if given_size is None:
        given_size = default_size
    if given_size is None:
        raise InputError("give element_size, here or in [structure].")
    size = symbols.constant(given_size)
    if size <= 0:
        raise InputError(f"element_size = {size:.6g} must be above zero.")
    if given.corners:
        return Shape(name, np.array([complex(*map(symbols.constant, corner)) for corner in given.corners]), size)
    xs = np.array([symbols.constant(end) for end in given.x or ()])
    ys = np.array([symbols.constant(end) for end in given.y or ()])
    if xs[0] >= xs[1] or ys[0] >= ys[1]:
        raise InputError(f"x = [{xs[0]:.6g}, {xs[1]:.6g}] and y = [{ys[0]:.6g}, {ys[1]:.6g}] must each rise.")
    return Shape(name, xs[[0, 1, 1, 0]] + 1j * ys[[0, 0, 1, 1]], size, True, given.hole)


def _with_substitution_warning(mesh: Mesh, model_type: str) -> Mesh:
    prefix, state = _OTHER_ELEMENTS[model_type]
    if not any(name.startswith(prefix) for name in mesh.element_types):
        return mesh
    message = f"The deck has {prefix} elements, for plane {state}, but the model's type {model_type} is used."
    return replace(mesh, warnings=(*mesh.warnings, AnalysisWarning("element-substituted", message)))


def _unrefined(model: Model, symbols: SymbolTable, path: Path | None) -> Mesh:
    structure = model.structure
    assert structure is not None
    path = path or structure.mesh
    if path:
        return _with_substitution_warning(read_mesh(path, structure.mesh_scale), structure.type)
    if not model.blocks:
        raise InputError('[structure]: a plane model needs a mesh. Add mesh = "file.msh", or [blocks].')
    shapes = []
    for name, given in model.blocks.items():
        with located(entry_label("blocks", name)):
            shapes.append(_shape(name, given, structure.element_size, symbols))
    with located("[blocks]"):
        size_limits.require_within(len(shapes), size_limits.BLOCKS, "blocks", "Use a mesher.")
        return build_mesh(block_listing(shapes, structure.element, size_limits.ELEMENTS))


def plane_mesh(model: Model, symbols: SymbolTable, path: Path | None, refine: int, planned: int = 0) -> Mesh:
    """Refined `refine` times. It is refused if that, or the `planned` number of times, would be too many."""
    mesh = _unrefined(model, symbols, path)
    most = max(refine, planned)
    if most and mesh.element_count * 4 ** min(most, _MOST_REFINEMENTS) > size_limits.ELEMENTS:
        raise InputError(
            f"refine = {most} would make more than {size_limits.ELEMENTS:,} elements, since each step makes four of "
            "one. Give a smaller number."
        )
    for _ in range(refine):
        mesh = refined(mesh)
    return mesh
