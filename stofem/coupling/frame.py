"""A frame of beams and bars as a structure whose reliability can be assessed."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.frame_collapse import FrameCollapse
from stofem.coupling.frame_setup import AXES, Column, FrameSetup
from stofem.coupling.member_modes import MemberModes
from stofem.coupling.scope import Scope
from stofem.coupling.structure import COLLAPSE, Geometry, GivenPlace, Limit, Probe, Reader, Structure, chosen_take
from stofem.coupling.terms import sliced
from stofem.errors import AnalysisError, InputError, listed
from stofem.fem.frame_elastic import ElasticSolver, FrameState, Polynomial, largest, value_at
from stofem.fem.solvers import SolverReport
from stofem.model.expressions import Values, parse
from stofem.model.schema import STRESSES, Model, Quantity
from stofem.reliability.problem import MODERATE, KnownModes

# Members times samples, so that the arrays of a batch stay in the cache. An elastic solution has many more of them.
_NUMBERS_IN_A_BATCH = 2**15
_NUMBERS_IN_A_SOLVED_BATCH = 2**12


class FrameStructure(Structure):
    effort = MODERATE

    def __init__(self, model: Model, scope: Scope, mesh: Path | None, solver: str) -> None:
        if solver == "block-cg":
            raise InputError(f"{solver} is for plane meshes; a frame is always solved directly. Leave the solver out.")
        self.scope = scope
        self.setup = setup = FrameSetup(model, scope, mesh)
        self.layout = layout = setup.layout
        self.subdomains, self.conditions, self.notices = setup.subdomains, setup.conditions, layout.notices
        self.unknowns = int(setup.frame.exists.sum())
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
        self._solve = ElasticSolver(setup.frame)
        self._modulus = Column([section.modulus or parse(np.nan) for section in setup.sections], scope)

    @property
    def batch(self) -> int:
        numbers = _NUMBERS_IN_A_BATCH if self.collapse or self.setup.only_loads_vary else _NUMBERS_IN_A_SOLVED_BATCH
        return 32 * (numbers // (32 * len(self.layout.ends)) + 1)

    @cached_property
    def _mean_basis(self) -> FrameState:
        """One solution for each action of unit amplitude, on the mean structure."""
        setup, mean = self.setup, self.scope.values(self.scope.centre[None])
        axes, patterns = setup.axes(mean, 1), len(setup.actions)
        loads = setup.loads(np.eye(patterns), axes, setup.area(mean, 1))
        basis = self._solve(axes, setup.rigidities(mean, 1), loads, patterns)
        if np.isnan(basis.displacements).any():
            raise AnalysisError(
                "the frame is too ill-conditioned to solve accurately. Look for stiffnesses that differ by many orders "
                "of magnitude, and use fewer, longer members: each is exact."
            )
        return basis

    def state(self, values: Values, count: int) -> FrameState:
        setup, basis = self.setup, self._mean_basis
        amplitudes = setup.amplitudes(values, count)
        if setup.only_loads_vary:
            return basis.superposed(np.broadcast_to(amplitudes, (len(amplitudes), count)))
        axes = setup.axes(values, count)
        loads = setup.loads(amplitudes, axes, setup.area(values, count))
        return self._solve(axes, setup.rigidities(values, count), loads, count)

    def elements(self, place: GivenPlace) -> Indices:
        return self.layout.members(place)

    def peak(self, stress: str, take: str, elements: Indices) -> Probe:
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
        return self.peak(quantity, take, members) if quantity in STRESSES else Probe.over(quantity, take, members)

    def _at_nodes(self, given: Quantity) -> Probe:
        frame, axis = self.setup.frame, given.quantity.removeprefix("reaction_").removeprefix("u")
        nodes = self.layout.nodes(given.on, of_members=True) if given.on else np.arange(len(self.layout.points))
        unknowns = 3 * nodes + AXES.index(axis)
        if given.quantity.startswith("reaction"):
            if not len(unknowns := unknowns[(frame.held | frame.sprung)[unknowns]]):
                raise InputError(f"nothing at {self.layout.label(given.on)} is held in {axis}, so it has no reaction.")
        elif not frame.exists[unknowns].all():
            raise InputError("everything is pinned there, so the node has no rotation of its own. Name a member.")
        return Probe.over(given.quantity, chosen_take(given, len(unknowns)), unknowns, on_nodes=True)

    def _fibres(self, state: FrameState, members: Indices, values: Values, count: int) -> list[Polynomial]:
        """The stress along each of the two extreme fibres."""
        axial, moment = state.polynomial("N", members), state.polynomial("M", members)
        area, modulus = self.setup.area(values, count)[members], self._modulus(values, count)[members]
        direct, bending = [term / area for term in (*axial, 0)], [term / modulus for term in moment]
        return [[n + side * m for n, m in zip(direct, bending)] for side in (1, -1)]

    def _each(self, probe: Probe, state: FrameState, values: Values, count: int) -> Floats:
        """(points, samples) the probe's value on each of its members or nodes."""
        if probe.on_nodes:
            found = (state.reactions if probe.quantity.startswith("reaction") else state.displacements)[probe.points]
            return np.abs(found) if probe.take == "max_abs" else found
        is_stress = probe.quantity in STRESSES
        curves = (
            self._fibres(state, probe.points, values, count)
            if is_stress
            else [state.polynomial(probe.quantity, probe.points)]
        )

        def extreme(sign: int) -> Floats:
            return sign * np.max([largest([sign * term for term in curve]) for curve in curves], axis=0)

        if probe.quantity == "von_mises" and probe.take == "min":
            return np.maximum(np.maximum(extreme(-1), -extreme(1)), 0)
        both_ways = probe.take == "max_abs" or probe.quantity == "von_mises"
        clip = {"sigma1": (0, np.inf), "sigma2": (-np.inf, 0)}.get(probe.quantity, (-np.inf, np.inf))
        if both_ways:
            return np.maximum(np.abs(np.clip(extreme(1), *clip)), np.abs(np.clip(extreme(-1), *clip)))
        return np.clip(extreme(probe.sign), *clip)

    def reader(self, probes: Sequence[Probe], limits: Sequence[Limit]) -> Reader:
        def read_batch(values: Values, count: int) -> Floats:
            table = np.empty((len(probes), count))
            state = self.state(values, count) if any(probe != COLLAPSE for probe in probes) else None
            for row, probe in zip(table, probes):
                if probe == COLLAPSE and self.collapse:
                    row[:] = self.collapse.solve(values, count)[0]
                elif state:
                    reduce: Any = {"min": np.min, "sum": np.sum}.get(probe.take, np.max)
                    row[:] = reduce(self._each(probe, state, values, count), axis=0)
            table[:, self.conditions.broken(values, count)] = np.nan
            return table

        def read(values: Values, count: int, _: bool) -> Floats:
            starts = range(0, count, self.batch)
            return np.hstack(
                [read_batch(sliced(values, s, s + self.batch), min(self.batch, count - s)) for s in starts]
            )

        return read

    def _member_modes(self, limit: Limit) -> MemberModes:
        probe = limit.probe
        signs = (1, -1) if probe.quantity == "von_mises" else (probe.sign,)

        @np.errstate(all="ignore")
        def margins(u: Floats) -> Floats:
            """Each end of each fibre is a way of its own, and so is its middle half, where a crest may lie."""
            values, count = self.scope.values(self.scope.smoothed.to_physical(u)), len(u)
            ways = []
            for a, b, c in self._fibres(self.state(values, count), probe.points, values, count):
                for sign in signs:
                    middle = [sign * value_at([a, b, c], 0.1), sign * 0.8 * (b + 0.2 * c), sign * 0.64 * c]
                    ways += [sign * a, sign * (a + b + c), largest(middle)]
            found = probe.sign * limit.level(values) - np.array(ways)
            return np.where(self.conditions.broken(values, count), np.nan, found)

        def in_batches(u: Floats) -> Floats:
            return np.concatenate([margins(u[s : s + self.batch]) for s in range(0, len(u), self.batch)], axis=-1)

        return MemberModes(in_batches, self.scope.joint.dimension)

    def modes(self, limit: Limit) -> KnownModes | None:
        if limit.probe.sign * self.scope.at_mean(limit.level) < 0:  # principal stresses pass such a level at once
            return None
        return KnownModes(self._member_modes(limit).modes(), complete=False)

    def element_betas(self, limit: Limit) -> Floats:
        betas = np.full(len(self.layout.ends), np.inf)
        betas[limit.probe.points] = self._member_modes(limit).betas()
        return betas

    @np.errstate(all="ignore")
    def element_margins(self, limit: Limit, elements: Indices, values: Values, count: int) -> Floats:
        stresses = self._each(limit.probe, self.state(values, count), values, count)
        margins = limit.probe.sign * (limit.level(values) - stresses)
        return np.where(self.conditions.broken(values, count), np.nan, margins)

    @np.errstate(all="ignore")
    def worst_positions(self, limit: Limit, values: Values, count: int) -> Floats:
        """(members, samples) where each of the limit's members comes nearest to it, as a share of its length."""
        probe = limit.probe
        positions, stresses = [], []
        for fibre in self._fibres(self.state(values, count), probe.points, values, count):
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

    def leads(self) -> Floats | None:
        return self.collapse.leads() if self.collapse else None

    def solver_report(self, evaluations: int) -> SolverReport:
        return SolverReport("direct", len(self.setup.actions) if self.setup.only_loads_vary else evaluations, 0)

    def describe(self) -> dict[str, list[str]]:
        frame = self.setup.frame
        summary = (
            f"frame of {frame.is_beam.sum()} beams and {(~frame.is_beam).sum()} pin-ended bars on "
            f"{len(self.layout.points)} nodes, {self.unknowns:,} unknowns, "
            f"{frame.carried.sum() + frame.sprung.sum() - (frame.exists & ~frame.held).sum()} times redundant"
        )
        return {"Structure": [summary], **self.setup.description}
