"""Members on a Winkler foundation, whose pressure is its stiffness times the displacement.

The pressure is a cubic on each piece of a member, and meets that law in Galerkin's sense. The member carries it as it
does any other load, so N, V and M are in exact equilibrium, and it is condensed into a stiffness between the end nodes.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre, legendre
from numpy.polynomial import Polynomial as PowerSeries

from stofem.arrays import Floats
from stofem.fem.frame.ground_supports import Bed
from stofem.fem.frame.spans.inner_loads import DistributedLoad, Effect
from stofem.fem.frame.spans.polynomials import Polynomial, value_at
from stofem.fem.frame.spans.segments import Segments

_TERMS = 4  # of the pressure on a piece
_NUMBERS_AT_ONCE = 2**22  # in the flexibility matrices of the samples that are solved together


@cache
def _legendre_series() -> Floats:
    """(powers, terms) the coefficients of the polynomials that are orthonormal from 0 to 1."""
    table = np.zeros((_TERMS, _TERMS))
    for degree in range(_TERMS):
        series = Legendre.basis(degree, domain=[0, 1]).convert(kind=PowerSeries)
        table[: degree + 1, degree] = np.sqrt(2 * degree + 1) * series.coef
    return table


def _gauss(count: int) -> tuple[Floats, Floats]:
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


class _UnitBeam(NamedTuple):
    """A simple beam of unit length and rigidity, under each term of the pressure on each piece."""

    end_forces: Floats  # (terms, 2) by the lever rule
    end_rotations: Floats  # (terms, 2) that the end moments work on
    bending: Floats  # (terms, terms) the integrals of the products of their moments
    shear: Floats  # (terms, terms) and of their shear forces, which serve for axial forces too


@cache
def _unit_beam(pieces: int) -> _UnitBeam:
    within, weights = _gauss(_TERMS + 2)  # exact for the square of a moment
    x = ((np.arange(pieces)[:, None] + within) / pieces).ravel()
    weights = np.tile(weights / pieces, pieces)
    shears = []
    moments = []
    end_forces = []
    for piece in range(pieces):
        start = piece / pieces
        end = (piece + 1) / pieces
        for coefficients in _legendre_series().T:
            force = PowerSeries(coefficients).integ() / pieces
            moment = force.integ() / pieces
            share = ((x - start) * pieces).clip(0, 1)
            first_end = moment(1) + force(1) * (1 - end)
            shears.append(force(share) - first_end)
            moments.append(moment(share) + force(1) * (x - end).clip(0) - first_end * x)
            end_forces.append([first_end, force(1) - first_end])
    shear = np.array(shears)
    bending = np.array(moments)
    end_rotations = bending * weights @ np.column_stack([1 - x, x])
    return _UnitBeam(np.array(end_forces), end_rotations, bending * weights @ bending.T, shear * weights @ shear.T)


def _outer(factors: Floats, matrix: Floats) -> Floats:
    """The Kronecker product of each of `factors` (..., a, b) with one `matrix`."""
    product = factors[..., :, None, :, None] * matrix[:, None, :]
    return product.reshape(*factors.shape[:-2], factors.shape[-2] * len(matrix), -1)


def pressure_cuts(bed: Bed) -> DistributedLoad:
    """A load of zero, which cuts the members where the pressure's pieces meet."""
    return _pressure(bed, np.zeros((1, bed.pieces, len(bed.members), 1)), {})


def _pressure(bed: Bed, intensity: Floats, sizes: dict[Effect, Floats]) -> DistributedLoad:
    cuts = [np.full(len(bed.members), cut / bed.pieces) for cut in range(bed.pieces + 1)]
    return DistributedLoad(bed.members, cuts, intensity, sizes)


def _displacement_integrals(bed: Bed, segments: Segments, ux: Polynomial, uy: Polynomial, count: int) -> Floats:
    """(members, samples, terms) of the displacement along each foundation times each term, for a unit length."""
    shape = (len(segments.owner), count)
    width = segments.end - segments.start
    piece = np.minimum((bed.pieces * (segments.start + width / 2)).astype(np.int64), bed.pieces - 1)
    integrals = np.zeros((*shape, len(bed.directions), _TERMS))
    for position, weight in zip(*_gauss((len(ux) + _TERMS) // 2)):
        within = bed.pieces * (segments.start + position * width) - piece
        terms = within[..., None] ** np.arange(_TERMS) @ _legendre_series() * (weight * width)[..., None]
        displacement = np.stack([np.broadcast_to(value_at(curve, position), shape) for curve in (ux, uy)], axis=-1)
        integrals += (displacement @ bed.directions.T)[..., None] * terms[..., None, :]
    by_piece = np.zeros((len(bed.members), count, bed.pieces, *integrals.shape[2:]))
    np.add.at(by_piece, (segments.owner[:, None], np.arange(count), piece), integrals)
    return by_piece.swapaxes(2, 3).reshape(len(bed.members), count, -1)


class CondensedBed:
    """The pressure's terms c follow from (L / (pieces k) + F) c = -(T u + d), for end displacements u.

    F is the flexibility of the clamped member, T has the nodal loads of each term, and d is the work of each term on
    the clamped member's displacement under its other loads. Arrays are (members, samples or 1, ...).
    """

    def __init__(self, bed: Bed, columns: Sequence[Floats], bending: Floats, shear: Floats, stiffnesses: Floats):
        """`columns` are those of `solve_frames`; they and the rigidities are of all the frame's members."""
        self.bed = bed
        tables = [table[bed.members] for table in (*columns[:7], bending, shear)]
        *tables, _ = np.broadcast_arrays(*tables, stiffnesses[:1])
        self._length, cos, sin, self._axial, first, coupled, second, self._bending, self._shear = tables
        self._stiffnesses = np.broadcast_to(stiffnesses[bed.rows].T, (*cos.shape, len(bed.rows)))
        self._along = np.stack([cos, sin], axis=-1) @ bed.directions.T  # (members, samples, foundations)
        self._across = np.stack([-sin, cos], axis=-1) @ bed.directions.T
        self._end_stiffness = np.stack([first, coupled, coupled, second], axis=-1).reshape(*cos.shape, 2, 2)

        unit = _unit_beam(bed.pieces)
        length = self._length
        curvatures = self._across * (length**3 / self._bending)[..., None]
        self._rotations = _outer(curvatures[..., None], unit.end_rotations)  # (members, samples, terms, 2)
        zero = np.zeros(cos.shape)
        drift = np.stack([sin, -cos, zero, -sin, cos, zero], axis=-1) / length[..., None]
        end_turns = np.stack([drift - np.eye(6)[2], np.eye(6)[5] - drift], axis=-2)
        lever = np.einsum("te,fa->ftea", unit.end_forces, np.pad(bed.directions, ((0, 0), (0, 1)))).reshape(-1, 6)
        self._nodal = length[..., None, None] * lever + self._rotations @ self._end_stiffness @ end_turns

    def _flexibility(self, part: tuple[slice, slice]) -> Floats:
        """(members, samples, terms, terms) of the clamped members and their foundations in series."""
        unit = _unit_beam(self.bed.pieces)
        length, axial, bending, shear = (
            table[part][..., None, None] for table in (self._length, self._axial, self._bending, self._shear)
        )
        along, across = (table[part][..., None] * table[part][..., None, :] for table in (self._along, self._across))
        matrix = _outer(across * length**5 / bending, unit.bending)
        matrix += _outer(across * length**3 / shear + along * length**2 / axial, unit.shear)
        matrix -= self._rotations[part] @ self._end_stiffness[part] @ self._rotations[part].swapaxes(2, 3)
        diagonal = np.arange(matrix.shape[-1])
        compliance = length[..., 0] / (self.bed.pieces * self._stiffnesses[part])
        matrix[..., diagonal, diagonal] += compliance.repeat(len(unit.shear), axis=-1)
        return matrix

    def _solved(self, right_sides: Floats) -> Floats:
        """For (members, samples or 1, terms, cases), a few matrices at a time; NaN where one is undefined."""
        members, samples, terms, _ = right_sides.shape
        step = max(_NUMBERS_AT_ONCE // terms**2, 1)
        member_step = max(step // samples, 1)
        solution = np.empty(right_sides.shape)
        for member in range(0, members, member_step):
            for sample in range(0, samples, step):
                part = (slice(member, member + member_step), slice(sample, sample + step))
                matrix = self._flexibility(part)
                is_undefined = ~np.isfinite(matrix).all(axis=(2, 3))
                matrix[is_undefined] = np.eye(terms)
                solution[part] = np.linalg.solve(matrix, right_sides[part])
                solution[part][is_undefined] = np.nan
        return solution

    def condense(self, segments: Segments, ux: Polynomial, uy: Polynomial, count: int) -> tuple[Floats, Floats]:
        """The stiffness (members, 6, 6, samples or 1) and the loads (members, 6, samples) at the members' ends.

        `ux` and `uy` are the displacements of the clamped members, without their foundation, on their `segments`.
        """
        work = _displacement_integrals(self.bed, segments, ux, uy, count) * self._length[..., None]
        # Samples that share a stiffness are right-hand sides of one system.
        cases = work.reshape(*self._length.shape, -1, work.shape[-1]).swapaxes(2, 3)
        solution = self._solved(np.concatenate([self._nodal, cases], axis=3))
        self._per_displacement = -solution[..., :6]
        self._of_loads = -solution[..., 6:].swapaxes(2, 3).reshape(work.shape)
        stiffness = -self._nodal.swapaxes(2, 3) @ self._per_displacement
        loads = (self._of_loads[:, :, None] @ self._nodal)[:, :, 0]
        return np.moveaxis(stiffness, 1, -1), loads.swapaxes(1, 2)

    def pressures(self, end_displacements: Floats) -> tuple[list[DistributedLoad], Floats]:
        """For displacements (members, 6, samples): the loads on the members, and their sum (members, 2, samples)."""
        bed = self.bed
        terms = self._of_loads + (self._per_displacement @ end_displacements.swapaxes(1, 2)[..., None])[..., 0]
        terms = terms.reshape(*terms.shape[:2], len(bed.rows), bed.pieces, _TERMS)
        intensities = (terms @ _legendre_series().T).transpose(2, 4, 3, 0, 1)
        loads = [
            _pressure(bed, intensity, {"along": self._along[..., index], "across": self._across[..., index]})
            for index, intensity in enumerate(intensities)
        ]
        forces = terms[..., 0].mean(axis=3) * self._length[..., None] @ bed.directions
        return loads, forces.swapaxes(1, 2)
