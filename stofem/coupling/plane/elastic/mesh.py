"""A plane model's mesh: from its file or from its blocks, and refined."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from stofem import size_limits as limits
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.errors import AnalysisWarning, InputError, located
from stofem.fem.mesh.blocks import Shape, block_listing
from stofem.fem.mesh.build import build_mesh
from stofem.fem.mesh.mesh import Mesh
from stofem.fem.mesh.refinement import refined
from stofem.model.schema.base import entry_label
from stofem.model.schema.model import Block, Model
from stofem.readers.meshes.registry import read_mesh


def _shape(name: str, given: Block, size: float | str | None, symbols: SymbolTable) -> Shape:
    if (size := size if given.element_size is None else given.element_size) is None:
        raise InputError("give element_size, here or in [structure].")
    if (length := symbols.constant(size)) <= 0:
        raise InputError(f"element_size = {length:.6g} must be above zero.")
    if given.corners:
        return Shape(name, np.array([complex(*map(symbols.constant, corner)) for corner in given.corners]), length)
    xs, ys = (np.array([symbols.constant(end) for end in own or ()]) for own in (given.x, given.y))
    if xs[0] >= xs[1] or ys[0] >= ys[1]:
        raise InputError(f"x = [{xs[0]:.6g}, {xs[1]:.6g}] and y = [{ys[0]:.6g}, {ys[1]:.6g}] must each rise.")
    return Shape(name, xs[[0, 1, 1, 0]] + 1j * ys[[0, 0, 1, 1]], length, True, given.hole)


def _unrefined(model: Model, symbols: SymbolTable, path: Path | None) -> Mesh:
    structure = model.structure
    assert structure is not None
    if path := path or structure.mesh:
        mesh = read_mesh(path, structure.mesh_scale)
        other, words = ("CPE", "strain") if structure.type == "plane-stress" else ("CPS", "stress")
        if any(name.startswith(other) for name in mesh.element_types):
            message = (
                f"The deck has {other} elements, for plane {words}, but the model's type {structure.type} is used."
            )
            mesh = replace(mesh, warnings=(*mesh.warnings, AnalysisWarning("element-substituted", message)))
        return mesh
    if not model.blocks:
        raise InputError('[structure]: a plane model needs a mesh. Add mesh = "file.msh", or [blocks].')
    shapes = []
    for name, given in model.blocks.items():
        with located(entry_label("blocks", name)):
            shapes.append(_shape(name, given, structure.element_size, symbols))
    with located("[blocks]"):
        limits.require_within(len(shapes), limits.BLOCKS, "blocks", "Use a mesher.")
        return build_mesh(block_listing(shapes, structure.element, limits.ELEMENTS))


def plane_mesh(model: Model, symbols: SymbolTable, path: Path | None, refine: int, planned: int = 0) -> Mesh:
    """Refined `refine` times. It is refused if that, or the `planned` number of times, would be too many."""
    mesh, most = _unrefined(model, symbols, path), max(refine, planned)
    if most and mesh.element_count * 4 ** min(most, 30) > limits.ELEMENTS:
        raise InputError(
            f"refine = {most} would make more than {limits.ELEMENTS:,} elements, since each step makes four of one. "
            "Give a smaller number."
        )
    for _ in range(refine):
        mesh = refined(mesh)
    return mesh
