"""The friction coefficient of a puck, identified from noisy speeds, with no word on when it stuck.

In each step the table's impulse p lies in Coulomb's disc and opposes the new velocity v:

    (mu g h, p) in the cone,   (s, v) in the cone,   and the two orthogonal,

where s is the sliding speed. The unknowns are mu, and s and v in each step.

    python examples/friction_from_motion.py
"""

import numpy as np

import conewton as cn

STEP, GRAVITY = 0.05, 9.81  # Seconds, and metres a second squared.
TIMES = STEP * np.arange(24)
# A push for each unit of mass that turns, swells and fades.
PUSHES = (6 * np.sin(3.5 * TIMES) ** 2)[:, None] * np.column_stack([np.cos(2 * TIMES), np.sin(2 * TIMES)])


def simulate(mu):
    velocities = [np.zeros(2)]
    for push in PUSHES:
        free = velocities[-1] + STEP * push
        velocities.append(free * max(0.0, 1 - mu * GRAVITY * STEP / max(np.linalg.norm(free), 1e-300)))
    return np.array(velocities[1:])


def identify(measured):
    """The result's x holds mu, and then (s, v) for each step."""
    steps = len(measured)
    picks = np.eye(1 + 3 * steps)[1:].reshape(steps, 3, -1)
    velocities = picks[:, 1:]
    impulses = np.diff(velocities, axis=0, prepend=0.0)
    limits = np.tile(GRAVITY * STEP * np.eye(1, 1 + 3 * steps), (steps, 1, 1))
    left = np.concatenate([limits, impulses], axis=1).reshape(3 * steps, -1)
    pushed = np.column_stack([np.zeros(steps), STEP * PUSHES]).ravel()
    right, seen = picks.reshape(3 * steps, -1), velocities.reshape(2 * steps, -1)

    problem = cn.EquilibriumProgram(
        lambda x: 0.5 * np.sum((seen @ x - measured.ravel()) ** 2),
        None,
        cn.Cones(),
        left=lambda x: left @ x - pushed,
        right=lambda x: right @ x,
        pairs=cn.Cones(soc=[3] * steps),
        grad=lambda x: (seen @ x - measured.ravel()) @ seen,
        jac=lambda x: np.vstack([left, right]),
        hess=lambda x, z: seen.T @ seen,
    )
    speeds = np.linalg.norm(measured, axis=1)
    return cn.solve(problem, start=np.append(0.5, np.column_stack([speeds, measured])))


def main():
    measured = simulate(0.35) + np.random.default_rng(0).normal(0, 0.02, PUSHES.shape)
    result = identify(measured)
    sticks = np.linalg.norm(result.x[1:].reshape(-1, 3)[:, 1:], axis=1) < 1e-7
    print(f"{result.status}: {result.message}")
    print(f"mu is {result.x[0]:.4f} (it was 0.35); the puck sticks in steps {np.flatnonzero(sticks)}")


if __name__ == "__main__":
    main()
