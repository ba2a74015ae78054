"""What the picture of the critical elements shows, whichever library draws it."""

from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats
from stofem.drawing import Drawing
from stofem.output.element_map import beta_limits, polygons
from stofem.output.text import Shown, printable, probability
from stofem.results import Result

_MARKED = 6


@dataclass(frozen=True, eq=False)
class Scene:
    title: str
    outlines: list[Floats]  # for each type of element, the corners (elements, corners, 2) of its polygons
    values: Floats  # (elements,) within `limits`, or NaN
    limits: tuple[float, float]
    colours: str
    legend: str
    marks: Floats  # (marks, 2)
    captions: list[str]


def scene_of(result: Result, drawing: Drawing) -> Scene:
    """Elements coloured by beta, with the dangerous end dark; with no Rankine check, by the stress at the mean."""
    geometry, (points, _, corners) = drawing.geometry, polygons(drawing.geometry)
    outlines, shown = [points[own] for own in corners], Shown(result.units)
    title = printable(result.title)
    spots = [spot for spot in result.critical_elements if np.isfinite(spot.beta)][:_MARKED]
    if not spots or result.elements is None:
        stress = shown.scaled("sigma1", drawing.mean.on_elements["sigma1"])
        limits = (float(stress.min()), float(stress.max()) + 1e-6 * float(np.abs(stress).max()) + 1e-300)
        return Scene(
            title,
            outlines,
            stress,
            limits,
            "magma_r",
            shown.label("sigma1", "sigma1 at the mean"),
            np.empty((0, 2)),
            [],
        )
    low, high = beta_limits(result.elements.beta)
    spots = [spot for spot in spots if spot.beta < high]
    captions = [
        f"{rank}: {'member' if geometry.is_frame else 'element'} {printable(spot.element)}"
        + (f" in {printable(spot.subdomain)}" if spot.subdomain not in (None, spot.element) else "")
        + f", beta = {spot.beta:.2f}"
        + (f", p = {probability(spot.p)}" if spot.p else "")
        for rank, spot in enumerate(spots, 1)
    ]
    marks = np.array([(spot.x, spot.y) for spot in spots])
    legend = f"Reliability index beta (dark is critical; palest is {high:g} or more)"
    return Scene(
        title, outlines, np.clip(result.elements.beta, low, high), (low, high), "magma", legend, marks, captions
    )
