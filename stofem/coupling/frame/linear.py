"""A frame of beams and bars as a structure whose reliability can be assessed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.frame.collapse import FrameCollapse
from stofem.coupling.frame.design_points import MemberModes
from stofem.coupling.frame.setup import AXES, Column, FrameSetup
from stofem.coupling.frame.states import FrameStates, along_members
from stofem.coupling.inputs.amplitudes import sliced
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.coupling.structure.base import (
    COLLAPSE,
    Geometry,
    GivenPlace,
    Probe,
    Reader,
    Threshold,
    chosen_take,
)
from stofem.coupling.structure.capabilities import Collapsible, Joints
from stofem.errors import InputError, listed
from stofem.fem.frame.elastic import FrameState, MemberForces, Polynomial, largest, value_at
from stofem.fem.frame.fibre_stresses import stress_ranges
from stofem.fem.linalg.solvers import SolverReport
from stofem.model.formulas.expressions import Values, parse
from stofem.model.schema.model import STRESSES, Model, Quantity
from stofem.reliability.core.problem import MODERATE, KnownModes

# Members times samples, so that the arrays of a batch stay in the cache. An elastic solution has many more of them.
_NUMBERS_IN_A_BATCH = 2**15
_NUMBERS_IN_A_SOLVED_BATCH = 2**12
_MOST_NUMBERS = 2**18  # bounds the memory of a batch of a large frame


def _fibres(forces: MemberForces, members: Indices, area: Floats, modulus: Floats) -> list[Polynomial]:
    """The stress along each of the two extreme fibres."""
    direct = [term / area for term in (*forces.polynomial("N", members), 0)]
    bending = [term / modulus for term in forces.polynomial("M", members)]
    return [[n + side * m for n, m in zip(direct, bending)] for side in (1, -1)]


class FrameStructure(Collapsible):
    is_solved_whole = True
    cost_class = MODERATE

    def __init__(self, model: Model, symbols: SymbolTable, mesh: Path | None, solver: str) -> None:
        if solver == "block-cg":
            raise InputError(f"{solver} is for plane meshes; a frame is always solved directly. Leave the solver out.")
        self.symbols = symbols
        self.setup = setup = FrameSetup(model, symbols, mesh)
        self.layout = layout = setup.layout
        self.subdomains, self.admissibility, self.warnings = setup.subdomains, setup.admissibility, layout.warnings
        self.dof_count = int(setup.frame.active.sum())
        middles = layout.points[layout.ends].mean(axis=1)
        numbers, instances = layout.node_numbers, layout.instances or [None] * len(middles)
        self.geometry = Geometry(
            layout.points,
            [("line", layout.ends)],
            layout.member_numbers or layout.member_names,
            middles,
            instances,
            numbers,
        )
        self.marks = setup.marks
        self.state = FrameStates(setup)
        self.is_superposed = self.state.is_superposed
        self.is_corrected = any(section.is_turned_over for section in setup.sections)
        self.member_names = layout.member_names
        self.node_names = layout.node_names
        self._modulus = Column([section.modulus or parse(np.nan) for section in setup.sections], symbols)

    @property
    def batch(self) -> int:
        members = len(self.layout.ends)
        numbers = _NUMBERS_IN_A_BATCH if self.collapse or self.state.is_superposed else _NUMBERS_IN_A_SOLVED_BATCH
        return min(32 * (numbers // (32 * members) + 1), max(_MOST_NUMBERS // members, 1))

    def elements(self, place: GivenPlace) -> Indices:
        return self.layout.members(place)

    def stress_probe(self, stress: str, take: str, elements: Indices) -> Probe:
        if stress in ("sigma_y", "tau_xy"):
            raise InputError(f"a frame has only the stress along its members, so no {stress}. Use sigma1, sigma2 or V.")
        if unknown := [self.layout.member_names[m] for m in elements if self.setup.sections[m].modulus is None]:
            raise InputError(f"stresses in {listed(unknown)} need the extreme fibre. Give the section h, or W.")
        return Probe.over(stress, take, elements)

    def response(self, given: Quantity) -> Probe:
        layout, quantity = self.layout, given.quantity
        if quantity == COLLAPSE.quantity:
            if given.on or given.take:
                raise InputError("the collapse multiplier belongs to the whole frame. Remove on and take.")
            self.collapse = self.collapse or FrameCollapse(self.setup)
            return COLLAPSE
        parts = layout.select(given.on) if given.on else []
        is_motion = quantity in ("ux", "uy", "rz")
        if quantity.startswith("reaction") or (is_motion and parts and not any(len(members) for *_, members in parts)):
            return self._at_nodes(given)
        if is_motion and any(name in layout.node_groups and name in layout.member_groups for name, *_ in parts):
            raise InputError(
                f"{layout.label(given.on)} names both a node and a member. Rename one, or use coordinates."
            )
        members = layout.members(given.on)
        if given.take == "sum":
            raise InputError(f'{quantity} varies along a member, so it has no sum. Take "max", "min" or "max_abs".')
        loaded = any(a.kind in ("line", "body", "total_force") and members[0] in a.targets for a in self.setup.actions)
        if given.take is None and (len(members) > 1 or loaded or quantity not in ("N", "V")):
            raise InputError(f'{quantity} varies over that place. Add take = "max", "min" or "max_abs".')
        take = given.take or "max"
        return (
            self.stress_probe(quantity, take, members) if quantity in STRESSES else Probe.over(quantity, take, members)
        )

    def _at_nodes(self, given: Quantity) -> Probe:
        frame, axis = self.setup.frame, given.quantity.removeprefix("reaction_").removeprefix("u")
        nodes = self.layout.nodes(given.on, of_members=True) if given.on else np.arange(len(self.layout.points))
        unknowns = 3 * nodes + AXES.index(axis)
        if given.quantity.startswith("reaction"):
            if not len(unknowns := unknowns[(frame.restrained | frame.sprung)[unknowns]]):
                raise InputError(f"nothing at {self.layout.label(given.on)} is held in {axis}, so it has no reaction.")
        elif not frame.active[unknowns].all():
            raise InputError("everything is pinned there, so the node has no rotation of its own. Name a member.")
        return Probe.over(given.quantity, chosen_take(given, len(unknowns)), unknowns, on_nodes=True)

    def _stressed(
        self, members: Indices, values: Values, count: int, state: FrameState | None
    ) -> tuple[MemberForces, Indices, Floats, Floats]:
        """Forces, the members' rows in them, and their areas and section moduli. A superposed frame needs no state."""
        area, modulus = self.setup.area.of(members, values, count), self._modulus.of(members, values, count)
        if state is None:
            return self.state.forces_in(members, values, count), np.arange(len(members)), area, modulus
        return state.forces, members, area, modulus

    def _fibres(self, members: Indices, values: Values, count: int) -> list[Polynomial]:
        return _fibres(*self._stressed(members, values, count, self._solved(values, count)))

    def _solved(self, values: Values, count: int) -> FrameState | None:
        """None if the frame is superposed, since each place can then be read alone."""
        return None if self.state.is_superposed else self.state(values, count)

    def _each(self, probe: Probe, state: FrameState | None, values: Values, count: int) -> Floats:
        """(points, samples) the probe's value on each of its members or nodes."""
        if probe.on_nodes:
            are_reactions = probe.quantity.startswith("reaction")
            if state is None:
                table = self.state.at_unknowns(probe.points, are_reactions, values, count)
            else:
                table = (state.reactions if are_reactions else state.displacements)[probe.points]
            return np.abs(table) if probe.take == "max_abs" else table
        if probe.quantity in STRESSES:
            forces, rows, area, modulus = self._stressed(probe.points, values, count, state)
            least, greatest = stress_ranges(forces, rows, area, modulus)
        else:
            curve = (state or self.state(values, count)).polynomial(probe.quantity, probe.points)

        def extreme(sign: int) -> Floats:
            if probe.quantity in STRESSES:
                return greatest if sign > 0 else least
            return sign * largest([sign * term for term in curve])

        if probe.quantity == "von_mises" and probe.take == "min":
            return np.maximum(np.maximum(extreme(-1), -extreme(1)), 0)
        both_ways = probe.take == "max_abs" or probe.quantity == "von_mises"
        clip = {"sigma1": (0, np.inf), "sigma2": (-np.inf, 0)}.get(probe.quantity, (-np.inf, np.inf))
        if both_ways:
            return np.maximum(np.abs(np.clip(extreme(1), *clip)), np.abs(np.clip(extreme(-1), *clip)))
        return np.clip(extreme(probe.sign), *clip)

    def reader(self, probes: Sequence[Probe], limits: Sequence[Threshold]) -> Reader:
        # Probes of one kind are read together, since a check has one for each subdomain.
        kinds: dict[Probe, list[int]] = {}
        for row, probe in enumerate(probes):
            if probe != COLLAPSE:
                kinds.setdefault(replace(probe, key=b""), []).append(row)
        groups = []
        for kind, rows in kinds.items():
            places = [probes[row].points for row in rows]
            points, position = np.unique(np.concatenate(places), return_inverse=True)
            positions = np.split(position, np.cumsum([len(place) for place in places])[:-1])
            groups.append((replace(kind, key=points.tobytes()), rows, positions))
        reads_alone = self.state.is_superposed and all(kind.on_nodes or kind.quantity in STRESSES for kind in kinds)
        batch = self.batch
        if groups and reads_alone:
            batch = max(batch, _NUMBERS_IN_A_BATCH // sum(len(joined.points) for joined, *_ in groups))

        def read_batch(values: Values, count: int) -> Floats:
            table = np.empty((len(probes), count))
            if self.collapse and COLLAPSE in probes:
                table[probes.index(COLLAPSE)] = self.collapse.multipliers(values, count)
            state = self.state(values, count) if groups and not reads_alone else None
            for joined, rows, positions in groups:
                on_points = self._each(joined, state, values, count)
                reduce: Any = {"min": np.min, "sum": np.sum}.get(joined.take, np.max)
                for row, position in zip(rows, positions):
                    table[row] = on_points[position[0]] if len(position) == 1 else reduce(on_points[position], axis=0)
            table[:, self.admissibility.inadmissible(values, count)] = np.nan
            return table

        def read(values: Values, count: int, _: bool) -> Floats:
            starts = range(0, count, batch)
            return np.hstack([read_batch(sliced(values, s, s + batch), min(batch, count - s)) for s in starts])

        return read

    def _member_modes(self, limit: Threshold) -> MemberModes:
        probe = limit.probe
        signs = (1, -1) if probe.quantity == "von_mises" else (probe.sign,)

        def way_margins(fibres: list[Polynomial], values: Values, count: int) -> Floats:
            """Each end of each fibre is a way of its own, and so is its middle half, where a crest may lie."""
            ways = []
            for a, b, c in fibres:
                for sign in signs:
                    middle = [sign * value_at([a, b, c], 0.1), sign * 0.8 * (b + 0.2 * c), sign * 0.64 * c]
                    ways += [sign * a, sign * (a + b + c), largest(middle)]
            margins = probe.sign * limit.level(values) - np.array(ways)
            return np.where(self.admissibility.inadmissible(values, count), np.nan, margins)

        @np.errstate(all="ignore")
        def of_all(u: Floats) -> Floats:
            values, count = self.symbols.values(self.symbols.smoothed.to_physical(u)), len(u)
            return way_margins(self._fibres(probe.points, values, count), values, count)

        @np.errstate(all="ignore")
        def of_one(u: Floats, ways: Indices) -> Floats:
            """Each sample's margin on its own one of `ways`, which count as in the flattened result of `of_all`."""
            kinds, rows = np.divmod(ways, len(probe.points))
            samples = np.arange(len(u))
            if not self.state.is_superposed:
                return of_all(u)[kinds, rows, samples]
            values = self.symbols.values(self.symbols.smoothed.to_physical(u))
            members = probe.points[rows]
            area, modulus = (column.paired(members, values) for column in (self.setup.area, self._modulus))
            fibres = _fibres(self.state.paired_forces(members, values), np.arange(1), area, modulus)
            return way_margins(fibres, values, len(u))[kinds, 0, samples]

        def in_batches(margins: Callable[..., Floats], size: int, *tables: Any) -> Floats:
            starts = range(0, len(tables[0]), size)
            return np.concatenate([margins(*(table[s : s + size] for table in tables)) for s in starts], axis=-1)

        paired_batch = _MOST_NUMBERS // (8 * self.state.patterns) + 1 if self.state.is_superposed else self.batch
        return MemberModes(
            partial(in_batches, of_all, self.batch),
            partial(in_batches, of_one, paired_batch),
            self.symbols.joint.dimension,
        )

    def modes(self, limit: Threshold) -> KnownModes | None:
        if limit.probe.sign * self.symbols.at_mean(limit.level) < 0:  # principal stresses pass such a level at once
            return None
        return KnownModes(self._member_modes(limit).modes(), complete=False)

    def element_betas(self, limit: Threshold) -> Floats:
        betas = np.full(len(self.layout.ends), np.inf)
        betas[limit.probe.points] = self._member_modes(limit).betas()
        return betas

    @np.errstate(all="ignore")
    def element_margins(self, limit: Threshold, elements: Indices, values: Values, count: int) -> Floats:
        stresses = self._each(limit.probe, self._solved(values, count), values, count)
        margins = limit.probe.sign * (limit.level(values) - stresses)
        return np.where(self.admissibility.inadmissible(values, count), np.nan, margins)

    @np.errstate(all="ignore")
    def worst_positions(self, limit: Threshold, values: Values, count: int) -> Floats:
        """(members, samples) where each of the limit's members comes nearest to it, as a share of its length."""
        probe = limit.probe
        positions, stresses = [], []
        for fibre in self._fibres(probe.points, values, count):
            crest = np.nan_to_num(-fibre[1] / (2 * fibre[2]), nan=0.5).clip(0, 1)
            # The middle comes first, so that it stands for a stress that is the same all along.
            for position in (0.5, 0.0, 1.0, crest):
                positions.append(np.broadcast_to(position, (len(probe.points), count)))
                stresses.append(np.broadcast_to(probe.sign * value_at(fibre, position), positions[-1].shape))
        rounding = 1e-9 * np.abs(stresses).max(axis=0)
        first_worst = (np.array(stresses) >= np.max(stresses, axis=0) - rounding).argmax(axis=0)
        return np.choose(first_worst, positions)

    def label(self, place: GivenPlace) -> str:
        return self.layout.label(place)

    def fields(self, values: Values) -> tuple[dict[str, Floats], dict[str, Floats]]:
        state, members = self.state(values, 1), np.arange(len(self.layout.ends))
        asked = {"sigma1": ("sigma1", "max"), "sigma2": ("sigma2", "min")}
        asked |= {f"{force}_{take}": (force, take) for force in "NVM" for take in ("max", "min")}
        on_members = {
            name: self._each(Probe.over(*what, members), state, values, 1)[:, 0] for name, what in asked.items()
        }
        moved, held = state.displacements.reshape(-1, 3), state.reactions.reshape(-1, 3)
        on_nodes = {"displacement": moved[:, :2], "rotation": moved[:, 2], "reaction": held[:, :2]}
        return {**on_nodes, "reaction_moment": held[:, 2]}, on_members

    def joints(self) -> Joints:
        frame = self.setup.frame
        return Joints(
            frame.restrained.reshape(-1, 3), frame.sprung.reshape(-1, 3), frame.is_beam[:, None] & ~frame.rigid
        )

    def member_curves(self, values: Values, positions: Floats) -> dict[str, Floats]:
        members = np.arange(len(self.layout.ends))
        state = self.state(values, 1)
        return {name: along_members(state.polynomial(name, members), positions) for name in ("N", "V", "M", "ux", "uy")}

    def solver_report(self, evaluations: int) -> SolverReport:
        return SolverReport("direct", self.state.patterns if self.state.is_superposed else evaluations, 0)

    def describe(self) -> dict[str, list[str]]:
        frame = self.setup.frame
        summary = (
            f"frame of {frame.is_beam.sum()} beams and {(~frame.is_beam).sum()} pin-ended bars on "
            f"{len(self.layout.points)} nodes, {self.dof_count:,} unknowns, "
            f"{frame.unreleased.sum() + frame.sprung.sum() - (frame.active & ~frame.restrained).sum()} times redundant"
        )
        return {"Structure": [summary], **self.setup.description}
