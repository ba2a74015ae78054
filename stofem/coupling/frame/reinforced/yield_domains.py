"""The yield domains of a frame's members at collapse: those given as strengths, and then those that bars give.

A reinforced member is divided into zones wherever bars stop, and each zone has a polygon of its own.
"""

from collections.abc import Mapping

import numpy as np

from stofem.arrays import Floats
from stofem.concrete.section import Section
from stofem.concrete.yield_polygon import side_count, yield_polygons
from stofem.coupling.frame.expression_rows import ExpressionRows
from stofem.coupling.frame.reinforced.section_table import FAR, Key, SectionTable
from stofem.coupling.frame.setup import FrameSetup
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.fem.frame.limit_analysis import Facets
from stofem.model.formulas.expressions import Expression, Values

_SHORTEST = 1e-9  # as a share of the member; a shorter zone lies between two ends that are one but for rounding
_USUAL_MOMENT = 0.02  # of a lightly reinforced section, over fc A h; it only scales the linear program
_UNUSED = ("fct", "modulus", "diameter", "stirrups", "zone start", "zone end")  # they have no part in the domain


class _Zones:
    """Those of one reinforced section, which several members may share."""

    def __init__(self, row: Mapping[Key, Expression], is_circular: bool, symbols: SymbolTable) -> None:
        self._keys = list(row)
        self._properties = ExpressionRows(list(row.values()), symbols)
        self._is_circular = is_circular
        self._layer_count = sum(name == "area" for name, _ in row)
        ends = dict.fromkeys(end for (name, _), end in row.items() if name in ("start", "end"))
        inner_ends = [end for end in ends if abs(symbols.at_mean(end)) < FAR]
        self.mean_ends = [symbols.at_mean(end) for end in inner_ends]
        self.ends = ExpressionRows(inner_ends, symbols)
        self.facet_count = (len(inner_ends) + 1) * side_count(self._layer_count)

    def sections(self, values: Values, count: int) -> tuple[Section, Floats, float]:
        """The sections (zones, samples or 1), the distances (zones + 1, samples or 1) between them, and their sign."""
        columns = dict(zip(self._keys, self._properties(values, count)))

        def layers(name: str) -> Floats:
            return np.stack([columns[name, number] for number in range(self._layer_count)], axis=-1)

        ends = np.sort(self.ends(values, count), axis=0)
        bounds = np.pad(ends, [(1, 1), (0, 0)], constant_values=[(-FAR, FAR), (0, 0)])
        middle = (bounds[:-1, :, None] + bounds[1:, :, None]) / 2
        is_present = (layers("start") <= middle) & (middle <= layers("end"))
        section = Section(
            width=columns["width", 0],
            height=columns["height", 0],
            fc=columns["fc", 0],
            fy=columns["fy", 0],
            bar_areas=np.where(np.isnan(middle), np.nan, layers("area") * is_present),
            bar_depths=layers("depth"),
            flange_width=columns["flange width", 0],
            flange_height=columns["flange height", 0],
            steel_modulus=columns["steel modulus", 0],
            circular=self._is_circular,
        )
        return section, bounds, float(columns["sagging sign", 0][0])

    def polygons(self, values: Values, count: int, outer: bool) -> tuple[Floats, Floats]:
        """a and b (2, zones, sides, samples or 1) in the signs of the member's N and M, and the zones' bounds."""
        section, bounds, sagging_sign = self.sections(values, count)
        polygons = yield_polygons(section, outer) * [1, sagging_sign]
        return polygons.reshape(*section.possible.shape, -1, 2).transpose(3, 0, 2, 1), bounds


class YieldDomains:
    """A section's Mp or interaction takes the place of its bars. Np alone limits the axial force beside them."""

    def __init__(self, setup: FrameSetup) -> None:
        self._setup = setup
        symbols = setup.symbols
        table = SectionTable(setup)
        shared: dict[object, _Zones] = {}
        self.zones: dict[int, _Zones] = {}  # by member
        for member, section in enumerate(setup.sections):
            if not section.reinforcement or any(symbols.at_mean(facet.bending) for facet in section.yield_domain):
                continue
            row = {key: formula for key, formula in table.rows[member].items() if key[0] not in _UNUSED}
            is_circular = section.reinforcement.outline.is_circular
            identity = (is_circular, *row.items())
            if identity not in shared:
                shared[identity] = _Zones(row, is_circular, symbols)
            self.zones[member] = shared[identity]
        reinforced = [np.full(zones.facet_count, member) for member, zones in self.zones.items()]
        self.facet_members = np.concatenate([setup.facet_members, *reinforced])
        self.given_count = len(setup.facet_members)

    def _given(self, values: Values, count: int) -> Floats:
        if not self.given_count:
            return np.empty((2, 0, 1))
        return self._setup.facets(values, count)

    def usual_facets(self, mean: Values) -> Floats:
        """(2, facets, 1) with the sizes of the strengths, since a polygon's own sides may pass close to the origin."""
        facets = [self._given(mean, 1)]
        for zones in self.zones.values():
            section, _, _ = zones.sections(mean, 1)
            squash_load = np.ravel(section.fc * section.area)
            facets.append(np.eye(2)[:, :, None] / [squash_load, _USUAL_MOMENT * squash_load * section.height])
        return np.concatenate(facets, axis=1)

    @np.errstate(all="ignore")
    def facets(self, values: Values, count: int, lengths: Floats, outer: bool = False) -> Facets:
        """For members of `lengths` (members, samples or 1). `outer` polygons lie outside the sections' domains."""
        given = self._given(values, count)
        if not self.zones:
            return Facets.on_whole_members(given)
        coefficients = np.empty((2, len(self.facet_members), count))
        extents = np.empty_like(coefficients)
        coefficients[:, : self.given_count] = given
        extents[:, : self.given_count] = Facets.on_whole_members(given).extents
        polygons = {zones: zones.polygons(values, count, outer) for zones in dict.fromkeys(self.zones.values())}
        first = self.given_count
        for member, zones in self.zones.items():
            sides, bounds = polygons[zones]
            shares = np.nan_to_num(bounds / lengths[member]).clip(0, 1)
            has_length = np.diff(shares, axis=0) > _SHORTEST
            rows = slice(first, first + zones.facet_count)
            coefficients[:, rows] = (sides * has_length[:, None]).reshape(2, zones.facet_count, -1)
            extents[:, rows] = np.repeat([shares[:-1], shares[1:]], sides.shape[2], axis=1)
            first = rows.stop
        return Facets(coefficients, extents)

    def bar_ends(self, values: Values, count: int, lengths: Floats) -> list[tuple[int, Floats, str]]:
        """Where bars stop inside members: the member, the share (samples,) of its length, and the place in words."""
        places = []
        for member, zones in self.zones.items():
            for mean, distances in zip(zones.mean_ends, zones.ends(values, count)):
                shares = np.broadcast_to(distances / lengths[member], count)
                places.append((member, shares, f"where bars stop at {mean:.4g} m"))
        return places
