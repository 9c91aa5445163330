"""Scenes for MuJoCo. Each is a model, and a function that drives it at every time step."""

import numpy as np

from examples.robot_grasp import GRASP, grip


def _model(bodies, rest=""):
    return f"""<mujoco><option timestep="0.002"/>
    <default><geom margin="0.002" friction="0.6 0.01 0.001"/></default>
    <worldbody><geom type="plane" size="5 5 0.1"/>{bodies}</worldbody>{rest}</mujoco>"""


def quadruped(seed=0):
    """It drops, and trots into its knees' limits. Each leg is a planar four-bar loop, closed in 3D."""
    link = '<geom type="capsule" size="0.012" fromto="0 0 0 {}" mass="{}" contype="0" conaffinity="0"/>'
    legs = loops = motors = ""
    for leg, (x, y) in enumerate([(0.2, 0.1), (0.2, -0.1), (-0.2, 0.1), (-0.2, -0.1)]):
        legs += f"""<body pos="{x} {y} 0">
        <joint name="hip{leg}" axis="1 0 0" range="-8 8" frictionloss="0.1"/>
        <inertial pos="0 0 0" mass="0.5" diaginertia="0.002 0.002 0.002"/>
        <body><joint name="thigh{leg}" axis="0 1 0" range="-40 40" armature="0.01" frictionloss="0.1"/>
          {link.format("-0.12 0 -0.15", 0.4)}
          <body name="shin{leg}" pos="-0.12 0 -0.15"><joint axis="0 1 0" range="-15 15"/>
            {link.format("0.12 0 -0.15", 0.15)}
            <geom pos="0.12 0 -0.15" size="0.02" mass="0.03"/></body></body>
        <body><joint name="crank{leg}" axis="0 1 0" armature="0.01" frictionloss="0.1"/>
          {link.format("0.04 0 -0.05", 0.05)}
          <body name="rod{leg}" pos="0.04 0 -0.05"><joint axis="0 1 0"/>
            {link.format("-0.12 0 -0.15", 0.04)}</body>
        </body></body>"""
        loops += f'<connect body1="rod{leg}" body2="shin{leg}" anchor="-0.12 0 -0.15"/>'
        motors += "".join(
            f'<position joint="{name}{leg}" kp="40" kv="1"/>' for name in ("hip", "thigh", "crank")
        )
    trunk = f'<body pos="0 0 0.35"><freejoint/><geom type="box" size="0.25 0.08 0.04" mass="6"/>{legs}</body>'
    phases = np.array([0, np.pi, np.pi, 0]) + np.random.default_rng(seed).uniform(0, 0.5, 4)

    def drive(data):
        swing, lift = np.sin(15 * data.time + phases), np.maximum(np.cos(15 * data.time + phases), 0)
        data.ctrl[:] = np.column_stack([0.15 * swing, 0.3 * (lift - swing), -0.3 * (lift + swing)]).ravel()

    return _model(trunk, f"<equality>{loops}</equality><actuator>{motors}</actuator>"), drive


def grasp(seed=0):
    def drive(data):
        data.ctrl[:] = grip(data.time + 0.01 * seed)

    return GRASP, drive


def heap(seed=0):
    """Boxes, spheres and capsules of 0.01 to 10 kg fall into a bin."""
    rng, shapes = (
        np.random.default_rng(seed),
        ['"box" size="0.04 0.03 0.025"', '"sphere" size="0.04"', '"capsule" size="0.025 0.03"'],
    )
    bodies = "".join(
        f'<geom type="plane" size="1 1 0.1" pos="{-0.12 * x} {-0.12 * y} 0" zaxis="{x} {y} 0"/>'
        for x, y in [(1, 0), (-1, 0), (0, 1), (0, -1)]
    )
    for body, mass in enumerate(rng.permutation(np.logspace(-2, 1, 12))):
        x, y, z = 0.116 * (body % 2 - 0.5), 0.116 * (body // 2 % 2 - 0.5), 0.06 + 0.116 * (body // 4)
        turn = " ".join(map(str, rng.normal(size=4)))
        geom = f'<geom type={shapes[body % 3]} mass="{mass}" margin="0.006"/>'
        bodies += f'<body pos="{x} {y} {z}" quat="{turn}"><freejoint/>{geom}</body>'
    return _model(bodies), lambda data: None


def stack(count, top=1.0, seed=0):
    """Cubes of 1 kg, set down a little askew. The top one weighs `top`, and is pushed in circles."""
    rng, bodies = np.random.default_rng(seed), ""
    for body in range(count):
        (x, y), turn, mass = (
            rng.uniform(-0.003, 0.003, 2),
            rng.uniform(-3, 3),
            top if body == count - 1 else 1,
        )
        geom = f'<geom type="box" size="0.05 0.05 0.05" mass="{mass}"/>'
        bodies += f'<body pos="{x} {y} {0.05 + 0.1001 * body}" euler="0 0 {turn}"><freejoint/>{geom}</body>'

    def drive(data):
        push = 0.2 / count * 9.81 * top  # Under half of what would tip the stack.
        data.xfrc_applied[-1, :2] = push * np.cos(8 * data.time), push * np.sin(8 * data.time)

    return _model(bodies), drive


SCENES = {
    "quadruped": quadruped,
    "grasp": grasp,
    "heap": heap,
    "stack of 5": lambda seed: stack(5, 1.0, seed),
    "stack of 5, heavy top": lambda seed: stack(5, 1000.0, seed),
    "stack of 10": lambda seed: stack(10, 1.0, seed),
    "stack of 10, heavy top": lambda seed: stack(10, 1000.0, seed),
}
