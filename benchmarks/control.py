"""Time the ticks of whole-body control, in which all the data changes, beside QOCO and DAQP.

    python -m benchmarks.control

A quadruped of 18 freedoms sways on four feet. The 42 unknowns are its accelerations, 12 torques and 12
contact forces. With friction cones the peer is QOCO, and with pyramids DAQP. A tick is the update and the
solve, from data in the solver's own best form. The solvers take turns at each tick, and every answer is
checked.
"""

import gc
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse

import conewton as cn

from . import tables
from .arguments import new_parser
from .isolation import limit_threads
from .measure import checked_error
from .report import PASS
from .solvers import Outcome

FREEDOMS, JOINTS, FRICTION, MOST_TORQUE, TICK = 18, 12, 0.6, 18.0, 1e-3
EQUATIONS = FREEDOMS + JOINTS
_HIPS = np.array([[0.2, 0.1, 0.0], [0.2, -0.1, 0.0], [-0.2, 0.1, 0.0], [-0.2, -0.1, 0.0]])
_LINK, _LINK_MASS, _TRUNK = 0.2, 1.0, [8.0, 8.0, 8.0, 0.05, 0.15, 0.15]

# From a tick's number: the timed call, and what makes an `Outcome` of its value.
Ticks = tuple[Callable[[int], Any], Callable[[Any], Outcome]]


def _leg(leg: int, angles: np.ndarray) -> list[np.ndarray]:
    """The Jacobians of the knee and of the foot."""
    roll, hip, knee = angles
    side, down = np.array([0.0, np.cos(roll), np.sin(roll)]), np.array([0.0, np.sin(roll), -np.cos(roll)])
    forward, points = np.array([1.0, 0.0, 0.0]), [_HIPS[leg]]
    for pitch in (hip, hip + knee):
        points.append(points[-1] + _LINK * (np.cos(pitch) * down - np.sin(pitch) * forward))
    jacobians = [np.zeros((3, FREEDOMS)), np.zeros((3, FREEDOMS))]
    joints = [(forward, points[0]), (side, points[0]), (side, points[1])]
    for count, jacobian, point in zip((2, 3), jacobians, points[1:], strict=True):
        jacobian[:, :3], jacobian[:, 3:6] = np.eye(3), np.cross(np.eye(3), point).T
        for joint, (axis, origin) in enumerate(joints[:count]):
            jacobian[:, 6 + 3 * leg + joint] = np.cross(axis, point - origin)
    return jacobians


def program(tick: int, *, pyramids: bool) -> cn.ConeProgram:
    """Track an acceleration of the trunk that at times asks for more than friction and the motors give."""
    t = tick * TICK
    legs = [
        _leg(leg, [0.05, 0.7, -1.4] + 0.2 * np.sin([5 * t + leg, 7 * t + 1, 6 * t - leg])) for leg in range(4)
    ]
    points, feet = np.vstack([np.vstack(leg) for leg in legs]), np.vstack([leg[1] for leg in legs])
    M = np.diag(_TRUNK + [0.01] * JOINTS) + _LINK_MASS * points.T @ points
    dynamics = np.hstack([M, -np.eye(FREEDOMS)[:, 6:], -feet.T])
    standing = np.hstack([feet, np.zeros((JOINTS, 2 * JOINTS))])
    torques = np.eye(42)[FREEDOMS:EQUATIONS]
    if pyramids:
        edge = FRICTION / np.sqrt(2.0)
        foot = np.array([[1, 0, -edge], [-1, 0, -edge], [0, 1, -edge], [0, -1, -edge]])
        cones = cn.Cones(EQUATIONS, 2 * JOINTS + 16)
    else:
        foot, cones = (
            -np.array([[0, 0, FRICTION], [1, 0, 0], [0, 1, 0]]),
            cn.Cones(EQUATIONS, 2 * JOINTS, [3] * 4),
        )
    friction = np.hstack([np.zeros((4 * len(foot), EQUATIONS)), np.kron(np.eye(4), foot)])
    b = np.concatenate(
        [
            -9.81 * M[2],
            0.1 * np.sin(3 * t + np.arange(JOINTS)),
            np.full(2 * JOINTS, MOST_TORQUE),
            np.zeros(len(friction)),
        ]
    )
    wanted = np.array([7.0, 5.0, 4.0, 6.0, 6.0, 9.0]) * np.sin(
        np.array([6, 9, 11, 7, 8, 5]) * t + np.arange(6)
    )
    task = np.hstack([M[:6] / np.diag(M)[:6, None], np.zeros((6, 2 * JOINTS))])
    P = task.T @ task + np.diag([1e-3] * FREEDOMS + [1e-3] * JOINTS + [1e-4] * JOINTS)
    A = np.vstack([dynamics, standing, torques, -torques, friction])
    return cn.ConeProgram(-task.T @ wanted, A, b, cones, P)


def _conewton(programs: list[cn.ConeProgram]) -> Ticks:
    solver = cn.Solver(programs[0])
    solver.prepare()

    def tick(number: int) -> cn.Result:
        data = programs[number]
        solver.update(P=data.P, A=data.A, c=data.c, b=data.b)
        return solver.solve()

    return tick, lambda result: Outcome("", None, result.x, result.y, result.z, result.iterations)


def _qoco(programs: list[cn.ConeProgram]) -> Ticks:
    import qoco

    parts = [(np.triu(one.P), one.A[:EQUATIONS], one.A[EQUATIONS:]) for one in programs]
    patterns = [sum(np.abs(part) for part in column) > 0 for column in zip(*parts, strict=True)]
    values = [[part.T[pattern.T] for part, pattern in zip(one, patterns, strict=True)] for one in parts]
    P, A, G = (scipy.sparse.csc_matrix(pattern, dtype=float) for pattern in patterns)
    P.data, A.data, G.data = (part.copy() for part in values[0])
    vectors = [(one.c, one.b[:EQUATIONS], one.b[EQUATIONS:]) for one in programs]
    (c, b, h), cones, solver = vectors[0], programs[0].cones, qoco.QOCO()
    solver.setup(
        len(c), len(h), len(b), P, c, A, b, G, h, cones.nonneg, 4, list(cones.soc), abstol=1e-8, reltol=1e-8
    )

    def tick(number: int) -> Any:
        solver.update_matrix_data(*values[number])
        solver.update_vector_data(*vectors[number])
        return solver.solve()

    return tick, lambda one: Outcome("", None, np.array(one.x), None, np.append(one.y, one.z), one.iters)


def _daqp(programs: list[cn.ConeProgram]) -> Ticks:
    import daqp

    # The torques' two sides are one row. Updating its model keeps the working set.
    rows = np.r_[: EQUATIONS + JOINTS, EQUATIONS + 2 * JOINTS : len(programs[0].b)]
    data = [
        {
            "H": one.P,
            "f": one.c,
            "A": one.A[rows],
            "bupper": one.b[rows],
            "blower": np.concatenate([one.b[:EQUATIONS], np.full(JOINTS, -MOST_TORQUE), np.full(16, -1e30)]),
        }
        for one in programs
    ]
    model = daqp.Model()
    model.settings = {"primal_tol": 1e-8}
    model.setup(**data[0], sense=np.where(rows < EQUATIONS, 5, 0).astype(np.intc))

    def tick(number: int) -> Any:
        model.update(**data[number])
        return model.solve()

    def read(solution: Any) -> Outcome:
        signed, z = solution[3]["lam"], np.zeros(len(programs[0].b))
        z[rows] = np.where(rows < EQUATIONS, signed, np.maximum(signed, 0.0))
        z[EQUATIONS + JOINTS :][:JOINTS] = np.maximum(-signed[EQUATIONS:][:JOINTS], 0.0)
        return Outcome("", None, np.array(solution[0]), None, z, solution[3]["iterations"])

    return tick, read


def _rows(
    name: str, peer: str, programs: list[cn.ConeProgram], clock: Callable[[], float]
) -> list[list[object]]:
    solvers = {"conewton": _conewton(programs), peer: {"QOCO": _qoco, "DAQP": _daqp}[peer](programs)}
    times, outcomes = np.empty((2, len(programs))), ([], [])
    gc.collect()
    gc.freeze()
    for number in range(len(programs)):
        for which, (tick, read) in enumerate(solvers.values()):
            began = clock()
            solution = tick(number)
            times[which, number] = clock() - began
            outcomes[which].append(read(solution))
    theirs, rows = float(np.median(times[1])), []
    for solver, own, found in zip(solvers, times, outcomes, strict=True):
        passes = sum(checked_error(*pair) <= PASS for pair in zip(programs, found, strict=True))
        ratios = [tables.ratio(float(one), theirs) for one in (np.median(own), own.max())]
        rows.append([name, solver, f"{passes} of {len(programs)}", tables.seconds(np.median(own)), *ratios])
    return rows


def main(argv: Sequence[str] | None = None) -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--ticks", type=int, default=2000, help="of a millisecond each (2,000)")
    parser.add_argument("--cpu", action="store_true", help="report CPU time, for a machine that is busy")
    options = parser.parse_args(argv)
    limit_threads(1)
    clock, rows = time.process_time if options.cpu else time.perf_counter, []
    for name, peer in (("cones", "QOCO"), ("pyramids", "DAQP")):
        programs = [program(tick, pyramids=name == "pyramids") for tick in range(options.ticks)]
        rows += _rows(name, peer, programs, clock)
    header = [
        "Friction",
        "Solver",
        f"Passes at {PASS:g}",
        "Median tick",
        "Over the peer's median",
        "Worst tick, likewise",
    ]
    print(tables.table(header, rows))


if __name__ == "__main__":
    main()
