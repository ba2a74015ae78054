"""Plane frames: how members connect, and the equilibrium of their nodes.

A node has the unknowns x, y and rz. A member has three natural forces: N at midspan, and M at each end, positive
with tension on the right of someone walking from its first node to its second. Samples are on the last axis of every
array, which may have length one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from stofem.arrays import Floats, Indices, Mask, Sparse


@dataclass(frozen=True, eq=False)
class Axes:
    """Arrays (members, samples)."""

    length: Floats
    cos: Floats
    sin: Floats

    def local(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Components along the member and to its left."""
        return self.cos * x + self.sin * y, self.cos * y - self.sin * x


@dataclass(frozen=True, eq=False)
class FrameLoads:
    nodal: Floats  # (unknowns, samples)
    line: Floats  # (2, members, samples) force per length, in x and y
    prescribed: Floats  # (unknowns, samples) displacements of restrained unknowns


@dataclass(frozen=True, eq=False)
class Frame:
    ends: Indices  # (members, 2) nodes
    is_beam: Mask  # (members,); the others are bars, which pass a load across them straight to their nodes
    rigid: Mask  # (members, 2) ends that carry a moment
    restrained: Mask  # (unknowns,)
    sprung: Mask  # (unknowns,)

    @cached_property
    def member_dofs(self) -> Indices:
        """(members, 6)."""
        return (3 * self.ends[:, :, None] + np.arange(3)).reshape(-1, 6)

    @cached_property
    def active(self) -> Mask:
        """(unknowns,) false for the rotation of a node at which everything is pinned."""
        exists = np.tile([True, True, False], len(self.restrained) // 3)
        exists[3 * self.ends[self.rigid] + 2] = True
        return exists | self.sprung | self.restrained

    @cached_property
    def unreleased(self) -> Mask:
        """(members * 3,) the natural forces that can be other than zero."""
        return np.column_stack([np.ones(len(self.ends), dtype=bool), self.rigid]).ravel()

    @cached_property
    def unsupported(self) -> Indices:
        """The unknowns whose equilibrium the members alone must provide."""
        return np.flatnonzero(self.active & ~self.restrained & ~self.sprung)

    @cached_property
    def _to_ends(self) -> Sparse:
        count = len(self.ends)
        rows = (3 * self.ends[None] + np.arange(2)[:, None, None]).ravel()
        entries = (np.full(4 * count, 0.5), (rows, np.repeat(np.arange(2 * count), 2)))
        return sparse.csr_array(entries, shape=(len(self.restrained), 2 * count))

    def axes(self, points: Floats) -> Axes:
        """For node coordinates (nodes, 2, samples)."""
        x, y = (points[self.ends[:, 1]] - points[self.ends[:, 0]]).swapaxes(0, 1)
        length = np.sqrt(x * x + y * y)
        return Axes(length, x / length, y / length)

    def nodal_forces(self, axes: Axes, loads: FrameLoads) -> Floats:
        """(unknowns, samples) with half of each member's load passed to each end, as a simple beam would."""
        totals = loads.line * axes.length
        return loads.nodal + self._to_ends @ totals.reshape(-1, totals.shape[-1])

    def span_loads(self, axes: Axes, loads: FrameLoads) -> tuple[Floats, Floats]:
        """(members, samples) force per length along each member, and that to its left which bends it."""
        along, across = axes.local(*loads.line)
        return along, across * self.is_beam[:, None]

    def _equilibrium_entries(self, axes: Axes, unit_length: float) -> tuple[Indices, Indices, Floats]:
        """Rows (entries,), columns (entries,) and values (entries, samples)."""
        row, column = np.full(len(self.restrained), -1), np.cumsum(self.unreleased).reshape(-1, 3) - 1
        row[self.unsupported] = np.arange(len(self.unsupported))
        c, s, turn, one = axes.cos, axes.sin, unit_length / axes.length, np.ones_like(axes.length)
        chord = [s * turn, -c * turn, None, -s * turn, c * turn, None]
        table = [[-c, -s, None, c, s, None], chord.copy(), [None if e is None else -e for e in chord]]
        table[1][2], table[2][5] = -one, one
        rows, columns, values = [], [], []
        for force, entries in enumerate(table):
            for unknown, entry in zip(self.member_dofs.T, entries):
                acts = self.unreleased[force::3] & (row[unknown] >= 0)
                if entry is not None:
                    rows.append(row[unknown[acts]])
                    columns.append(column[acts, force])
                    values.append(entry[acts])
        return np.concatenate(rows), np.concatenate(columns), np.concatenate(values)

    def equilibrium(self, axes: Axes, unit_length: float) -> Floats:
        """(samples, unsupported, unreleased) from natural forces to nodal ones, with moments over `unit_length`.

        Its transpose takes displacements to the deformations that the natural forces work on.
        """
        rows, columns, values = self._equilibrium_entries(axes, unit_length)
        matrix = np.zeros((values.shape[1], len(self.unsupported), int(self.unreleased.sum())))
        matrix[:, rows, columns] = values.T
        return matrix

    def sparse_equilibrium(self, axes: Axes, unit_length: float) -> Sparse:
        """The same matrix for the first sample."""
        rows, columns, values = self._equilibrium_entries(axes, unit_length)
        shape = (len(self.unsupported), int(self.unreleased.sum()))
        return sparse.csr_array((values[:, 0], (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)

    @property
    def redundancy(self) -> int:
        """The degree of static indeterminacy of a frame that is no mechanism."""
        return int(self.unreleased.sum()) - len(self.unsupported)
