"""Learn how hard to slide a stone so that it pushes a crate to a mark. Needs JAX.

The first throw stops short of the crate, so the exact gradient is zero. The smoothed one feels the open
contact, though every simulated motion is exact.

    python examples/learned_push.py [PICTURE.png]
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np

import conewton as cn

STEP, STEPS, GAP, MARK, FIRST_SPEED = 0.04, 40, 1.0, 0.5, 1.5
# The velocities are the stone's, along and up, and then the crate's.
MASSES, GRAVITY = np.array([1.0, 1.0, 0.5, 0.5]), np.array([0, -9.81, 0, -9.81])
# The normal and the tangent of each contact: the stone and the crate on the floor, and on each other.
JACOBIAN = np.array([[0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0], [-1, 0, 1, 0], [0, -1, 0, 1]])
FRICTION = [0.3, 0.3, 0.0]
CONTACTS = cn.FrictionContact.from_global(np.diag(MASSES), JACOBIAN.T, np.zeros(4), np.zeros(6), FRICTION)


def simulator(smoothing):
    """A function from the speed of the throw to the positions at each time step."""
    contact = cn.jax.layer(CONTACTS, smoothing=smoothing)

    def step(state, _):
        positions, velocities = state
        gaps = (JACOBIAN @ positions + np.array([0, 0, 0, 0, GAP, 0])) * np.tile([1, 0], 3)
        velocities = contact(f=MASSES * (velocities + STEP * GRAVITY), w=gaps / STEP).z
        positions = positions + STEP * velocities
        return (positions, velocities), positions

    return lambda speed: jax.lax.scan(step, (jnp.zeros(4), speed * jnp.eye(4)[0]), length=STEPS)[1]


def learn(smoothing, rounds=20):
    """The speeds tried and their misses. Steps go against the gradient's sign, and halve when that flips."""
    simulate = simulator(smoothing)
    miss_and_slope = jax.jit(jax.value_and_grad(lambda speed: simulate(speed)[-1, 2] - MARK))
    speed, length, direction, history = FIRST_SPEED, 0.4, 0.0, []
    for _ in range(rounds):
        miss, slope = map(float, miss_and_slope(speed))
        history.append((speed, miss))
        previous, direction = direction, -np.sign(miss * round(slope, 9))
        length *= 0.5 if previous * direction < 0 else 1.0
        speed += length * direction
    return np.array(history)


def draw(exact, smoothed, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3), layout="constrained")
    landscape, progress, motion = figure.subplots(1, 3)
    simulate, speeds = simulator(0.0), np.linspace(1, 4.5, 71)
    landscape.plot(speeds, jax.vmap(simulate)(speeds)[:, -1, 2], "k", linewidth=1)
    landscape.plot(smoothed[:, 0], smoothed[:, 1] + MARK, "C1.", label="throws tried")
    landscape.set(title="Where the crate stops", xlabel="speed of the throw, m/s", ylabel="m")
    for history, label in [(exact, "exact gradient"), (smoothed, "smoothed gradient")]:
        progress.semilogy(np.abs(history[:, 1]), ".-", label=label)
    progress.set(title="Distance from the mark", xlabel="round", ylabel="m", xticks=range(0, len(exact), 5))
    for speed, style, label in [(FIRST_SPEED, ":", "first"), (smoothed[-1, 0], "-", "last")]:
        positions, times = simulate(speed), STEP * np.arange(1, STEPS + 1)
        motion.plot(times, positions[:, 0] - GAP, f"C2{style}", label=f"stone, {label}")
        motion.plot(times, positions[:, 2], f"C3{style}", label=f"crate, {label}")
    motion.set(title="First and last throws", xlabel="s", ylabel="m", ylim=(-1.5, 0.6))
    for axes in (landscape, motion):
        axes.axhline(MARK, color="gray", linewidth=0.5)
    for axes in figure.axes:
        axes.legend(fontsize="small")
    figure.savefig(path, dpi=90)


def main(picture=None):
    exact, smoothed = learn(0.0), learn(1e-2)
    for name, (speed, miss) in [("exact", exact[-1]), ("smoothed", smoothed[-1])]:
        print(f"With the {name} gradient: {speed:.3f} m/s, which misses the mark by {abs(miss):.3f} m")
    if picture:
        draw(exact, smoothed, picture)


if __name__ == "__main__":
    main(*sys.argv[1:])
