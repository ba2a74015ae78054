"""The structure as polygons with fields on them, for the report's map and the viewer."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats, Indices, Mask
from stofem.coupling.structure.base import Geometry
from stofem.drawing import Drawing, Elements, State
from stofem.errors import listed
from stofem.fem.mesh.elements import ELEMENT_TYPES
from stofem.output.tables.text import Shown, printable
from stofem.results import Unit


@dataclass(frozen=True, eq=False)
class Field:
    name: str
    values: Floats  # (elements,) in the unit shown
    limits: tuple[float, float]  # the dangerous end first, which is drawn dark
    is_logarithm: bool = False


@dataclass(frozen=True, eq=False)
class ElementMap:
    title: str
    points: Floats  # (points, 2)
    corners: Indices  # of every polygon in turn
    counts: Indices  # (elements,) corners of each
    names: tuple[str, ...]
    zones: tuple[str, ...]
    zone: Indices  # (elements,) into `zones`
    fields: tuple[Field, ...]
    motion: Floats  # (points, 2) displacements, exaggerated
    motion_caption: str
    has_line_cells: bool
    remarks: tuple[str, ...]  # on the elements: what a beta rests on, and what they are excluded from
    remark: Indices  # (elements,) into `remarks`
    excluded: Mask  # (elements,)
    hatched_legend: str  # empty if nothing is hatched
    grey_legend: str  # empty if every element has a beta, or none has


def polygons(geometry: Geometry) -> tuple[Floats, Indices, list[Indices]]:
    """Points, the node of each, and for each type of element its corners. A member is a thin rectangle."""
    if not geometry.has_line_cells:
        outlines = [nodes[:, np.delete(ELEMENT_TYPES[kind].sides, 1, axis=1).ravel()] for kind, nodes in geometry.cells]
        return geometry.points, np.arange(len(geometry.points)), outlines
    nodes = geometry.cells[0][1][:, [0, 1, 1, 0]]
    chords = geometry.points[nodes[:, 1]] - geometry.points[nodes[:, 0]]
    across = chords[:, ::-1] * [-1, 1] / np.linalg.norm(chords, axis=1, keepdims=True)
    offsets = 0.005 * np.ptp(geometry.points, axis=0).max() * across[:, None] * np.array([-1, -1, 1, 1])[:, None]
    return (geometry.points[nodes] + offsets).reshape(-1, 2), nodes.ravel(), [np.arange(nodes.size).reshape(-1, 4)]


def in_turn(outlines: list[Indices]) -> tuple[Indices, Indices]:
    """The corners of every polygon in turn, and how many each has."""
    counts = [np.full(len(block), block.shape[1]) for block in outlines]
    return np.concatenate([block.ravel() for block in outlines]), np.concatenate(counts)


def beta_limits(beta: Floats) -> tuple[float, float]:
    """From the worst element to where the rest are too safe to tell apart."""
    low, safest = float(np.floor(beta[np.isfinite(beta)].min())), float(np.nanmax(beta))
    return low, float(np.clip(np.floor(safest) + 1, low + 1, low + max(6.0, np.ceil(low / 2))))


def excluded_elements(elements: Elements) -> Mask:
    return np.array(elements.excluded_from or [None] * len(elements.element), dtype=bool)


def hatched_legend(elements: Elements) -> str:
    names = [name for name in elements.excluded_from or () if name]
    if not names:
        return ""
    checks = dict.fromkeys(check for name in dict.fromkeys(names) for check in name.split(", "))
    return printable(
        f"Hatched: excluded from {listed(checks, 3)} ({len(names):,} of {len(elements.element):,} elements)"
    )


def grey_legend(elements: Elements) -> str:
    unknown = int(np.isnan(elements.beta).sum())
    if unknown in (0, len(elements.element)):
        return ""
    return f"Grey: not assessed, so no beta ({unknown:,} of {len(elements.element):,} elements)"


def _remarks(elements: Elements) -> list[str]:
    nothing = (None,) * len(elements.element)
    remarks = []
    for basis, excluded_from in zip(elements.basis or nothing, elements.excluded_from or nothing):
        lines = [basis and f"basis of beta: {basis}", excluded_from and f"excluded from {printable(excluded_from)}"]
        remarks.append("\n".join(filter(None, lines)))
    return remarks


def _stress_fields(state: State, when: str, shown: Shown) -> list[Field]:
    fields = []
    for name, side in (("sigma1", 1), ("sigma2", -1)):
        values = shown.scaled(name, state.on_elements[name])
        if np.isfinite(values).any() and (worst := np.nanmax(side * values)) > 1e-9 * np.nanmax(np.abs(values)):
            fields.append(Field(shown.label(name, f"{name} at {when}"), values, (float(side * worst), 0.0)))
    return fields


def element_map(title: str, elements: Elements, drawing: Drawing, units: Mapping[str, Unit]) -> ElementMap:
    (points, nodes, outlines), shown, fields = polygons(drawing.geometry), Shown(units), []
    if np.isfinite(elements.beta).any():
        logs = np.log10(np.maximum(elements.p, 1e-300))
        top = float(np.ceil(np.nanmax(logs)))
        fields.append(Field("reliability index beta", elements.beta, beta_limits(elements.beta)))
        fields.append(Field("probability of failure", logs, (top, top - 12), True))
    fields += _stress_fields(drawing.mean, "the mean", shown)
    fields += _stress_fields(drawing.failure, "the likeliest failure", shown) if drawing.failure else []
    moved = (drawing.failure or drawing.mean).on_nodes["displacement"]
    largest = float(np.linalg.norm(moved, axis=1).max())
    factor = float(f"{0.05 * np.ptp(points, axis=0).max() / largest:.1g}") if largest else 1.0
    caption = (
        f"Displacements at {'the likeliest failure' if drawing.failure else 'the mean'}, drawn {factor:g} times their "
        f"size; the largest is {shown('(displacement)', largest, 3)}"
    )
    zones = {name: index for index, name in enumerate(dict.fromkeys(elements.subdomain))}
    remarks, remark = np.unique(_remarks(elements), return_inverse=True)
    return ElementMap(
        printable(title),
        points,
        *in_turn(outlines),
        tuple(printable(f"{part}.{own}" if part else own) for own, part in zip(elements.element, elements.instance)),
        tuple(printable(name or "no subdomain") for name in zones),
        np.array([zones[name] for name in elements.subdomain]),
        tuple(fields),
        factor * moved[nodes],
        caption,
        drawing.geometry.has_line_cells,
        tuple(remarks.tolist()),
        remark,
        excluded_elements(elements),
        hatched_legend(elements),
        grey_legend(elements),
    )
