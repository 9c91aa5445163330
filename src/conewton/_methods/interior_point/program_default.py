"""The default for cone programs: warm steps if there is a start, then path following from a cold one."""

from ..._problems.base import Point, Problem
from ..._problems.cone_program import ConeProgram
from ..._result import Status
from ..affine.scaled_program import ScaledProgram
from ..monitor import Finished, Monitor
from .path_following import Path, new_path
from .warm_start import WarmStart, finish, solve_linear

# The most steps of one cold start; the rest of the default limit is left for the next attempt.
_MOST_STEPS = 200


class ProgramDefault:
    """Keeps the scaling and the analysis from one solve to the next."""

    max_iter = 500

    def __init__(self, *, narrows_certificates: bool = True) -> None:
        self._narrows_certificates = narrows_certificates
        self._program: ScaledProgram | None = None
        self._warm = WarmStart()

    def run(self, problem: Problem, start: Point | None, monitor: Monitor) -> None:
        assert isinstance(problem, ConeProgram)
        try:
            self._solve_usually(problem, start, monitor)
            self._program = None  # Two factorizations are never held at once.
            path = _solve_cold(ScaledProgram(problem, second_attempt=True), monitor, conservative=True)
            reason, diverged = path.reason, path.kappa > 1e-6
            operations = path.equations.newton.matrix.operations
            del path

            from .diagnosis import diagnose

            diagnose(problem, monitor, diverged=diverged, operations=operations)
        except Finished as ending:
            # A ray makes a program unbounded only if it has a feasible point. If it has none, say that.
            if ending.status == Status.UNBOUNDED:
                from .diagnosis import certify_infeasible

                certify_infeasible(problem, monitor)
            elif ending.status == Status.INFEASIBLE and self._narrows_certificates:
                from .diagnosis import narrow_certificate

                narrow_certificate(problem, monitor)
            raise
        monitor.give_up(reason)

    def _solve_usually(self, problem: ConeProgram, start: Point | None, monitor: Monitor) -> None:
        program, is_new = self._program or ScaledProgram(problem), self._program is None
        self._program = program
        if start is not None:
            program.update(problem)
            self._warm.run(program, start, monitor)
        if not is_new:
            program.update(problem, rescale=True)
        if program.equations.layout.further and not (problem.cones.exp or problem.cones.power):
            from .hkm_path import follow_hkm

            follow_hkm(program, monitor)
        _solve_cold(program, monitor)


def _solve_cold(program: ScaledProgram, monitor: Monitor, *, conservative: bool = False) -> Path:
    if program.equations.layout.degree == 0:  # Without cones the equations are linear: one step may do.
        solve_linear(program, monitor)
    path = new_path(program.equations)
    path.is_conservative = conservative
    path.follow(program, monitor, _MOST_STEPS)
    monitor.confirm()
    finish(program, path.best, monitor)
    return path
