"""The supports of a frame that one number for each degree of freedom cannot describe."""

from dataclasses import dataclass

import numpy as np

from stofem.arrays import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Rollers:
    """Nodes that are supported in one direction only, which is neither x nor y."""

    nodes: Indices
    normals: Floats  # (nodes, 2) of unit length

    def motions(self, dofs: Indices, dof_count: int) -> tuple[Indices, Floats]:
        """For each dof, the place in `dofs` of the unknown that moves it or -1, and its share of that motion.

        The x of a roller stands for its motion along the track, and its y is not among the `dofs`.
        """
        unknown = np.full(dof_count, -1)
        unknown[dofs] = np.arange(len(dofs))
        unknown[3 * self.nodes + 1] = unknown[3 * self.nodes]
        share = np.ones(dof_count)
        share[3 * self.nodes] = self.normals[:, 1]
        share[3 * self.nodes + 1] = -self.normals[:, 0]
        return unknown, share

    def without_y(self, is_free: Mask) -> Indices:
        """The unknowns, from the dofs that are free (dofs,)."""
        return np.setdiff1d(np.flatnonzero(is_free), 3 * self.nodes + 1)


NO_ROLLERS = Rollers(np.empty(0, dtype=np.int64), np.empty((0, 2)))


@dataclass(frozen=True, eq=False)
class DirectedSprings:
    nodes: Indices
    direction: Floats  # (2,) of unit length
    row: int  # of their stiffness in `Rigidities.ground`


@dataclass(frozen=True, eq=False)
class Bed:
    """Members on the same foundations, each of which acts in one direction."""

    members: Indices
    directions: Floats  # (foundations, 2) of unit length
    rows: Indices  # (foundations,) of their stiffnesses per length in `Rigidities.ground`
    pieces: int  # of equal length in each member, with a polynomial pressure on each


@dataclass(frozen=True, eq=False)
class Ground:
    held_rollers: Rollers  # by a restraint
    springs: list[DirectedSprings]
    beds: list[Bed]
    reacting: Mask  # (dofs,) on which a restraint or a spring can exert a force
    # For statics, in which a spring or a foundation is as good as a restraint.
    resisted: Mask  # (dofs,)
    resisted_rollers: Rollers
