"""Spheres fall into a box and settle, one contact problem a time step.

Each step solves  M (v' - v) = h f + H r  with Coulomb's law between r and u = H'v' + w (Moreau's scheme), in
the global form. Contacts come and go, so each is labelled by its two bodies and starts from its last
reaction.

    python examples/sphere_pile.py [PICTURE.png]
"""

import sys

import numpy as np
import scipy.sparse
from scipy.spatial import cKDTree

import conewton as cn

STEP, FRICTION, GRAVITY = 0.01, 0.3, np.array([0, 0, -9.81, 0, 0, 0])
WALLS = np.array([[0, 0, 1], [1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])  # Their inward normals.
MARGIN = 0.06  # Gaps up to this wide may close within a step.


class Pile:
    """Spheres of unit mass and a diameter near 1, in a box that is centred on the origin."""

    def __init__(self, side=4, layers=5):
        rng = np.random.default_rng(0)
        grid = np.array(list(np.ndindex(side, side, layers))) - [(side - 1) / 2, (side - 1) / 2, -0.5]
        self.centres = grid * [1.1, 1.1, 1.0] + rng.uniform(-0.1, 0.1, grid.shape) * [1, 1, 0]
        self.radii, self.reach = rng.uniform(0.38, 0.45, len(grid)), 0.55 * side
        self.masses = np.repeat(np.column_stack([np.ones(len(grid)), 0.4 * self.radii**2]), 3, axis=1)
        self.velocities = np.zeros((len(grid), 6))

    def contacts(self):
        """For each contact its two bodies, of which a wall is negative, its normal and its gap."""
        pairs = cKDTree(self.centres).query_pairs(2 * self.radii.max() + MARGIN, output_type="ndarray")
        apart = self.centres[pairs[:, 0]] - self.centres[pairs[:, 1]]
        distances = np.linalg.norm(apart, axis=1)
        spheres, walls = np.divmod(np.arange(len(self.radii) * len(WALLS)), len(WALLS))
        heights = (self.centres[spheres] * WALLS[walls]).sum(axis=1) + self.reach * (walls > 0)
        bodies = np.concatenate([pairs, np.column_stack([spheres, -1 - walls])])
        normals = np.concatenate([apart / distances[:, None], WALLS[walls]])
        gaps = np.concatenate([distances - self.radii[pairs].sum(axis=1), heights - self.radii[spheres]])
        return bodies[gaps < MARGIN], normals[gaps < MARGIN], gaps[gaps < MARGIN]

    def problem(self):
        """The next step's contact problem, and the labels of its contacts."""
        bodies, normals, gaps = self.contacts()
        # The tangents follow the normal smoothly, so that a reaction keeps its meaning from step to step.
        tangents = np.cross(normals, [0.48, 0.64, 0.6])
        tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
        frames = np.stack([normals, tangents, np.cross(normals, tangents)], axis=1)
        contact, end = np.nonzero(bodies >= 0)
        sphere = bodies[contact, end]
        turning = -self.radii[sphere, None, None] * np.cross(normals[contact, None], frames[contact])
        blocks = np.concatenate([(1 - 2 * end)[:, None, None] * frames[contact], turning], axis=2)
        pointers = np.searchsorted(contact, np.arange(len(gaps) + 1))
        jacobian = scipy.sparse.bsr_array((blocks, sphere, pointers), (3 * len(gaps), self.masses.size))
        M, f = scipy.sparse.diags_array(self.masses.ravel()), self.masses * (self.velocities + STEP * GRAVITY)
        w = np.outer(np.maximum(gaps, 0) / STEP, [1, 0, 0])
        return cn.FrictionContact.from_global(
            M, jacobian.T, f.ravel(), w.ravel(), FRICTION, dimension=3
        ), bodies

    def advance(self, result):
        self.velocities = result.z.reshape(-1, 6)
        self.centres = self.centres + STEP * self.velocities[:, :3]


def simulate(pile, steps=200):
    """For each step the kinetic energy and the number of closed contacts, and the last labels and result."""
    result, before, history = None, None, []
    for _ in range(steps):
        problem, now = pile.problem()
        start = None if result is None else problem.start_from(result, before, now)
        result, before = cn.solve(problem, start=start, tol=1e-6), now
        if not result.success:
            raise RuntimeError(result.message)
        pile.advance(result)
        history.append((0.5 * (pile.masses * pile.velocities**2).sum(), (result.x[::3] > 1e-5).sum()))
    return np.array(history), before, result


def draw(pile, history, bodies, result, path):
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure
    from matplotlib.patches import Circle

    figure = Figure(figsize=(8, 3.2), layout="constrained")
    side, chart = figure.subplots(1, 2)
    for (x, _, z), radius in zip(pile.centres, pile.radii, strict=True):
        side.add_patch(Circle((x, z), radius, facecolor="C0", edgecolor="C0", alpha=0.12))
    ends = pile.centres[bodies]
    on_wall = bodies[:, 1] < 0
    spheres = bodies[on_wall, 0]
    ends[on_wall, 1] = ends[on_wall, 0] - pile.radii[spheres, None] * WALLS[-1 - bodies[on_wall, 1]]
    pressures = result.x[::3]
    side.add_collection(
        LineCollection(ends[..., ::2], linewidths=4 * pressures / pressures.max(), color="C3")
    )
    side.set(xlim=(-pile.reach, pile.reach), ylim=(0, pile.centres[:, 2].max() + 0.6), aspect="equal")
    side.set(title="The pile from the side, and its forces", xlabel="m")
    times = STEP * np.arange(1, len(history) + 1)
    chart.plot(times, history[:, 1], label="closed contacts")
    chart.plot(times, history[:, 0], label="kinetic energy, J")
    chart.set(title="Settling", xlabel="s")
    chart.legend(fontsize="small")
    figure.savefig(path, dpi=90)


def main(picture=None):
    pile = Pile()
    history, bodies, result = simulate(pile)
    print(f"{len(pile.radii)} spheres end on {history[-1, 1]:.0f} contacts")
    if picture:
        draw(pile, history, bodies, result, picture)


if __name__ == "__main__":
    main(*sys.argv[1:])
