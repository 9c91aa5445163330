"""The primal-dual filter line-search method of Waechter and Biegler (2006).

Each step shifts the Hessian until the Newton matrix has the inertia of a convex model, and is cut back until
the filter accepts it, with second-order corrections for the curvature of the rows. The barrier parameter
falls once its subproblem is solved to a multiple of it.

This class has no loop over a vector. So it runs compiled on a file's tape, and as Python around callbacks.
"""

import math

import numpy as np

from ..._jit import Compiled, kernel, wall_clock
from ..._linalg.vectors import fill, set_multiple
from ..._problems.evaluator import Evaluator
from ..._termination.kkt_error import DIGITS
from ..._types import Dense, Mask, Vector
from .filter import Filter
from .newton_system import NewtonSystem
from .subproblem import Direction, Subproblem

# Why the steps have paused.
GOING, CANDIDATE, NEEDS_RESTORATION, RESTORED, STUCK, RUNS_AWAY = range(6)

# The paper's kappa_epsilon, kappa_mu and tau_min; its power of mu is 1.5.
_SOLVED_WITHIN, _MU_FALL, _LEAST_FRACTION = 10.0, 0.2, 0.99
# Steps along a cone's curved boundary are short unless the point keeps near the path.
_CURVED_WITHIN, _CURVED_MU_FALL = 2.0, 0.03
# The test may need a far smaller mu than IPOPT's, and the paper's rules are bounded on the way there.
_FASTEST_MU_FALL, _LEAST_MU, _MOST_FRACTION = 1e-4, 1e-100, 1.0 - 1e-8
# The paper's inertia correction: the first shift, its growth then and later, its fall, and its range.
_FIRST_SHIFT, _FIRST_GROWTH, _GROWTH, _SHIFT_FALL, _LEAST_SHIFT, _MOST_SHIFT = (
    1e-4,
    100.0,
    8.0,
    3.0,
    1e-20,
    1e40,
)
# The regularization falls while solves need next to no refinement, and rises if they keep this error.
_FIRST_REGULARIZATION, _LEAST_REGULARIZATION, _MOST_REGULARIZATION, _INEXACT = 1e-15, 1e-18, 1e-6, 1e-5
_FEW_REFINEMENTS, _REGULARIZATION_FALL, _REGULARIZATION_GROWTH = 2, 0.1, 100.0
_ESTIMATE_REGULARIZATION = 1e-12  # For the first multipliers, of rows that may be dependent.
_SINGULAR_STEP = 1e8  # Beside the point: the Hessian is as good as singular.
_MOST_CORRECTIONS, _CORRECTION_GAIN = 4, 0.99  # The paper's p_max and kappa_soc.
_MOST_TRIALS = 50
# A search that cuts a step to this share raises the next shifts, as a trust region would.
_SHORT, _DAMPING_FALL = 0.1, 0.2
_FEASIBLE = 1e-8  # Restoration cannot help at a smaller violation.
_RESTORED_MU = 1e-9  # There restoration is at a minimum of the violation.
# The steps allowed without a tenth off the error or the violation, or this share off the merit.
_PATIENCE, _GAIN, _MERIT_GAIN = 40, 0.9, 1e-5
_CREEP, _MOST_CREEPING = 0.02, 10  # So many steps this short in a row call for restoration.
_FAILED_SEARCH = 5  # It uses up the patience of this many steps.
_FAR = 1e13  # Beside the start.


class LineSearch(Compiled):
    evaluator: Evaluator
    subproblem: Subproblem
    system: NewtonSystem
    tol: float
    event: int
    goal: float  # The violation at which restoration ends.
    horizon: float  # The scaled size of a point that has run away. If 0, the next start sets it.
    residual: float  # Above `tol` unless the point passes the scale-invariant check too.
    shift: float  # Of the last step.
    regularization: float
    factorizations: int
    best_residual: float
    best_x: Vector
    best_z: Vector
    _filter: Filter
    _newton: Direction
    _corrected: Direction
    _is_new: bool
    _is_curved: bool
    _length: float
    _was_cut: bool
    _last_shift: float
    _damping: float
    _distance: float
    _idle: int
    _creeping: int
    _least_distance: float
    _least_violation: float
    _least_merit: float

    def __init__(self, evaluator: Evaluator, subproblem: Subproblem, is_bound: Mask, tol: float) -> None:
        size, rows = len(subproblem.x), len(subproblem.z)
        self.evaluator, self.subproblem, self.system = (
            evaluator,
            subproblem,
            NewtonSystem(subproblem, is_bound),
        )
        self._filter, self._newton, self._corrected = Filter(), Direction(size, rows), Direction(size, rows)
        self.best_x, self.best_z, self.tol = np.zeros(size), np.zeros(rows), tol
        self._is_curved = len(subproblem.cones.starts) > 1

    def reset(self) -> None:
        """Begin anew from the subproblem's point, at which the evaluator has all its derivatives."""
        self._is_new, self.regularization = True, _FIRST_REGULARIZATION
        self.shift = self._length = self.best_residual = math.nan
        self._last_shift = self._damping = self._creeping = 0

    @kernel()
    def advance(self, log: Dense, seconds: float) -> int:
        """Log the residual, mu, step and error of iterates, until an event. Returns their number."""
        count, deadline, point = 0, wall_clock() + seconds, self.subproblem
        self.best_residual, self.event = math.inf, GOING
        while self.event == GOING and count < len(log) and (count == 0 or wall_clock() < deadline):
            if self._is_new:
                self._begin()
            else:
                self._lower_mu()
                self._step()
            self._judge()
            log[count, 0], log[count, 1], log[count, 2] = self.residual, point.mu, self._length
            log[count, 3] = self._distance
            count += 1
        return count

    @kernel(inline=False)
    def evaluate_all(self) -> None:
        point = self.subproblem
        self.evaluator.evaluate(point.x)
        self.evaluator.differentiate()
        self.evaluator.differentiate_twice(0.0 if point.elasticity else 1.0, point.z)

    @kernel()
    def _begin(self) -> None:
        point = self.subproblem
        self._take_mu()
        self._filter.start(point.violation)
        self._is_new = self._was_cut = False
        self.horizon = self.horizon or _FAR * point.reach()

    @kernel(inline=False)
    def _take_mu(self) -> None:
        point = self.subproblem
        if not point.elasticity and self.evaluator.smooth(point.mu):
            self.evaluate_all()
            self._is_new = True
        point.violation, point.merit = point.measure(point.x, point.slack, point.residual)
        if self._is_new:
            point.differentiated()
        self._filter.clear()
        self._distance, self._is_new = point.distance(self.tol), False
        self._least_distance = self._least_violation = self._least_merit = math.inf

    @kernel()
    def _lower_mu(self) -> None:
        point = self.subproblem
        within = _CURVED_WITHIN if self._is_curved else _SOLVED_WITHIN
        fastest = _CURVED_MU_FALL if self._is_curved else _FASTEST_MU_FALL
        if self.evaluator.final_mu:  # Rows that follow mu must not move far at once.
            fastest = _MU_FALL
        # Where multipliers would grow without limit, a needless fall keeps the steps from converging.
        error = point.error
        is_small_enough = error.row_residual <= self.tol and error.row_relative <= DIGITS
        if is_small_enough and not (point.is_stationary or point.elasticity or self._is_early()):
            return
        while self._distance <= within * point.mu and point.mu > _LEAST_MU:
            point.mu *= max(min(_MU_FALL, math.sqrt(point.mu)), fastest)
            self._take_mu()

    @kernel(inline=True)
    def _is_early(self) -> bool:
        return 0.0 < self.evaluator.final_mu < self.subproblem.mu

    @kernel()
    def _step(self) -> None:
        point = self.subproblem
        self._length = 0.0
        if not (point.linearize() and self._find_direction()):
            self.event = STUCK
            return
        longest = self._newton.length
        if self._search():
            self.evaluator.differentiate_twice(0.0 if point.elasticity else 1.0, point.z)
        else:
            self.evaluate_all()
            self._filter.clear()
            self._idle += _FAILED_SEARCH
            if not point.elasticity and point.violation > _FEASIBLE:
                self.event = NEEDS_RESTORATION
        self._creeping = self._creeping + 1 if self._length < _CREEP else 0
        # Along a path of smoothed programs, dropping the objective leads to poor minima.
        is_creeping = self._creeping >= _MOST_CREEPING and not self.evaluator.final_mu
        if is_creeping and not point.elasticity and point.violation > _FEASIBLE:
            self.event = NEEDS_RESTORATION
        point.differentiated()
        self._distance, self._was_cut = point.distance(self.tol), self._length < longest
        if self._length < _SHORT * longest:
            least = _FIRST_SHIFT * point.dual_scale / (point.cost * point.reach() ** 2)
            self._damping = max(_GROWTH * self.shift, least)
        elif not self._was_cut:
            self._damping *= _DAMPING_FALL

    @kernel()
    def _find_direction(self) -> bool:
        """Factor with the least shift that makes the model convex, and solve."""
        point, system, newton = self.subproblem, self.system, self._newton
        self.shift = self._damping
        while self.shift < _MOST_SHIFT:
            self.factorizations += 1
            negatives = system.factor(point, self.shift, self.regularization)
            is_unstable = negatives < 0 or (negatives > 0 and system.lost_pivots > 0)
            if negatives == 0:
                is_unstable = not system.solve(point.right, newton.step) <= _INEXACT
                point.complete(newton, self._fraction())
                if not is_unstable and (self.shift > 0.0 or newton.size < _SINGULAR_STEP):
                    if system.refinements <= _FEW_REFINEMENTS:
                        self.regularization = max(
                            _REGULARIZATION_FALL * self.regularization, _LEAST_REGULARIZATION
                        )
                    self._last_shift = self.shift if self.shift > self._damping else self._last_shift
                    return True
            if is_unstable and self.regularization < _MOST_REGULARIZATION:
                self.regularization = _REGULARIZATION_GROWTH * max(self.regularization, _FIRST_REGULARIZATION)
            elif self._last_shift:
                self.shift = max(_GROWTH * self.shift, self._last_shift / _SHIFT_FALL, _LEAST_SHIFT)
            else:
                self.shift = _FIRST_GROWTH * self.shift or _FIRST_SHIFT
        return False

    @kernel(inline=True)
    def _fraction(self) -> float:
        """Of the way to a cone's boundary."""
        if self._is_curved:
            return _LEAST_FRACTION
        return min(max(_LEAST_FRACTION, 1.0 - self.subproblem.mu), _MOST_FRACTION)

    @kernel()
    def _search(self) -> bool:
        point, newton = self.subproblem, self._newton
        # A step that was cut may have drowned in a rounding error that the first derivatives do not show.
        noise = point.wide_noise if self._was_cut else point.noise
        start = 0.0 if point.elasticity else point.violation
        least, length = self._filter.begin_search(start, point.merit, newton.slope, noise), newton.length
        for trial in range(_MOST_TRIALS):
            violation = self._try(newton, length, length)
            if violation >= 0.0 and trial == 0 and 0.0 < violation < math.inf and violation >= start:
                violation = self._correct(length, violation)
            length *= 0.5
            if violation < 0.0 or length < least:
                break
        return violation < 0.0

    @kernel(inline=False)
    def _try(self, direction: Direction, length: float, nominal: float) -> float:
        """Take a step if it is acceptable, and return -1. Otherwise return its violation."""
        point, evaluator = self.subproblem, self.evaluator
        point.move(direction, length)
        evaluator.evaluate(point.trial_x)
        violation, merit = point.measure(point.trial_x, point.trial_slack, point.trial_residual)
        counted = 0.0 if point.elasticity else violation
        if not self._filter.accepts(nominal, counted, merit):
            return counted
        evaluator.differentiate()
        if not evaluator.at.is_finite(not point.elasticity):
            return math.inf
        point.accept(direction, length)
        point.violation, point.merit, self._length = violation, merit, nominal
        return -1.0

    @kernel()
    def _correct(self, length: float, violation: float) -> float:
        """Try second-order corrections of a step that raised the violation."""
        point, corrected, kept = self.subproblem, self._corrected, length
        for _ in range(_MOST_CORRECTIONS):
            point.aim(kept, point.trial_residual)
            if not self.system.solve(point.right, corrected.step) <= _INEXACT:
                break
            point.complete(corrected, self._fraction())
            kept, previous = corrected.length, violation
            violation = self._try(corrected, kept, length)
            if not 0.0 <= violation <= _CORRECTION_GAIN * previous:
                break
        return violation

    @kernel()
    def _judge(self) -> None:
        """Measure the iterate, and raise the event that is due."""
        point, error = self.subproblem, self.subproblem.error
        self.residual = error.residual
        if error.relative > max(DIGITS, self.tol) or point.elasticity or self._is_early():
            self.residual = max(self.residual, 2.0 * self.tol, min(error.relative, 1.0) * self.tol / DIGITS)
        if self.tol < self.residual < self.best_residual:
            self.best_residual = self.residual
            set_multiple(self.best_x, 1.0, point.x)
            set_multiple(self.best_z, 1.0, point.multipliers)
        self._idle += 1
        if self._distance < _GAIN * self._least_distance:
            self._idle, self._least_distance = 0, self._distance
        if _FEASIBLE < point.violation < _GAIN * self._least_violation:
            self._idle, self._least_violation = 0, point.violation
        if point.merit + _MERIT_GAIN * abs(point.merit) < self._least_merit:
            self._idle, self._least_merit = 0, point.merit
        if self.residual <= self.tol:
            self.event = CANDIDATE
        elif point.elasticity and point.violation <= self.goal and abs(point.at.objective) < math.inf:
            self.event = RESTORED
        elif point.reach() > self.horizon:
            self.event = RUNS_AWAY
        elif self._idle >= _PATIENCE or (point.elasticity and self._distance <= point.mu <= _RESTORED_MU):
            self.event = STUCK

    def estimate_multipliers(self, largest: float) -> None:
        """Give the equations their least-squares multipliers, unless a scaled one would be too large."""
        point, step, zero = self.subproblem, self._newton.step, self.subproblem.zero
        size = len(point.x)
        point.z[:zero] = 0.0
        fill(point.at.hessian.values, 0.0)
        point.differentiated()
        if zero and point.linearize():
            point.right[size:], self.factorizations = 0.0, self.factorizations + 1
            self.system.factor(point, 1.0, _ESTIMATE_REGULARIZATION)
            self.system.solve(point.right, step)
            if (np.abs(step * point.units)[size : size + zero] <= largest * point.cost).all():
                point.z[:zero] = -step[size : size + zero]
