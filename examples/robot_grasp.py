"""Two soft fingertips lift a bar off its centre, and torsional friction holds it until the grip weakens.

MuJoCo gives the mass matrix, the forces and the Jacobians; each time step is one contact problem. Its rows
come in the order that conewton takes: equations, dry friction, limits, contacts. It needs the package mujoco.

    python examples/robot_grasp.py
"""

import mujoco
import numpy as np

import conewton as cn

STABILIZATION = 0.2  # The share of an overlap, or of a loop's drift, that a step removes.

GRASP = """
<mujoco>
  <option timestep="0.002"/>
  <default><geom margin="0.002" friction="0.8 0.02 0.002"/></default>
  <worldbody>
    <geom type="plane" size="1 1 0.1"/>
    <body name="bar" pos="0.04 0 0.02"><freejoint/><geom type="box" size="0.08 0.015 0.02" mass="0.3"/></body>
    <body pos="0 0 0.025">
      <joint name="lift" type="slide" axis="0 0 1" range="0 0.2" frictionloss="0.5"/>
      <inertial pos="0 0 0" mass="1" diaginertia="0.01 0.01 0.01"/>
      <body pos="0 -0.03 0">
        <joint name="left" type="slide" axis="0 1 0" range="0 0.02" frictionloss="0.1"/>
        <geom size="0.01" mass="0.05" condim="4"/>
      </body>
      <body pos="0 0.03 0">
        <joint name="right" type="slide" axis="0 -1 0" range="0 0.02" frictionloss="0.1"/>
        <geom size="0.01" mass="0.05" condim="6"/>
      </body>
    </body>
  </worldbody>
  <equality><joint joint1="left" joint2="right"/></equality>
  <actuator><position joint="lift" kp="600" kv="40"/><motor joint="left"/></actuator>
</mujoco>
"""


class Simulation:
    """Moreau's scheme on a MuJoCo model: M (v' - v) = h f + H r, with Coulomb's law on u = H'v' + w."""

    def __init__(self, xml):
        self.model = model = mujoco.MjModel.from_xml_string(xml)
        model.opt.cone, model.opt.jacobian = mujoco.mjtCone.mjCONE_ELLIPTIC, mujoco.mjtJacobian.mjJAC_DENSE
        model.opt.iterations = 0  # Its own solver has nothing to do.
        model.jnt_margin[:] = 0.02  # A limit has a row before it is reached.
        self.data = mujoco.MjData(model)

    def problem_data(self):
        """The arguments of `from_global`, and a label for each limit and contact."""
        model, data, step = self.model, self.data, self.model.opt.timestep
        mujoco.mj_forward(model, data)
        M = np.empty((model.nv, model.nv))
        for unit, row in zip(np.eye(model.nv), M, strict=True):
            mujoco.mj_mulM(model, data, row, unit)
        joints, limits, contacts = data.ne + data.nf, data.nl, data.contact
        is_active = contacts.efc_address >= 0
        friction = np.vstack([np.zeros((limits, 5)), contacts.friction[is_active]])
        gaps = data.efc_pos.copy()
        gaps[: data.ne] *= STABILIZATION
        gaps[gaps < 0] *= np.where(np.arange(data.nefc) < data.ne, 1, STABILIZATION)[gaps < 0]
        pairs = [(-1, joint) for joint in data.efc_id[joints : joints + limits]]
        pairs += map(tuple, contacts.geom[is_active])
        labels = [(*pair, pairs[:place].count(pair)) for place, pair in enumerate(pairs)]
        return {
            "M": M,
            "H": data.efc_J[: data.nefc * model.nv].reshape(data.nefc, model.nv).T.copy(),
            "f": M @ data.qvel + step * data.qfrc_smooth,
            "w": gaps / step,
            "mu": friction[:, 0],
            "mu_torsion": friction[:, 2],
            "mu_rolling": friction[:, 3],
            "joints": joints,
            "joint_bound": np.append(
                np.full(data.ne, np.inf), step * data.efc_frictionloss[data.ne : joints]
            ),
            "sizes": np.append(np.ones(limits, int), contacts.dim[is_active]),
        }, labels

    def advance(self, result):
        self.data.qvel[:] = result.z
        mujoco.mj_integratePos(self.model, self.data.qpos, self.data.qvel, self.model.opt.timestep)
        self.data.time += self.model.opt.timestep


def grip(time):
    """The height of the hand, and the fingers' force: it closes, lifts, and then lets go slowly."""
    return np.clip(0.4 * (time - 0.1), 0, 0.15), np.interp(time, [0.6, 0.8], [12, 4.6])


def main():
    simulation, result, before = Simulation(GRASP), None, None
    for step in range(500):
        simulation.data.ctrl[:] = grip(simulation.data.time)
        data, now = simulation.problem_data()
        problem = cn.FrictionContact.from_global(**data)
        start = None if result is None else problem.start_from(result, before, now)
        result, before = cn.solve(problem, start=start, tol=1e-6), now
        if not result.success:
            raise RuntimeError(result.message)
        simulation.advance(result)
        if step % 50 == 49:
            bar = simulation.data.body("bar")
            tilt = np.degrees(np.arccos(min(bar.xmat[8], 1)))
            print(f"{simulation.data.time:.1f} s: height {bar.xpos[2]:.3f} m, tilt {tilt:.0f} degrees")


if __name__ == "__main__":
    main()
