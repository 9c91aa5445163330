"""Two kinds of full Newton step on a contact problem, in one loop that runs compiled where the form is.

*Semismooth* steps solve the law as it is, with a small proximal term for redundant contacts. From a good
start they need one or two. *Interior-point* steps are Mehrotra's (1992) predictor and corrector on the
central path. They are blind to the sizes of reactions and velocities, so unequal masses cost them little.
Friction can fold that path, and they then jam against a boundary and go on from a central point further up.
"""

import math

import numpy as np

from ..._cones.coulomb import Slopes, new_slopes, split
from ..._jit import Compiled, kernel, wall_clock
from ..._linalg.vectors import add_multiple, fill, max_norm, set_multiple
from ..._types import Dense, Vector
from .pairs import Pairs
from .scaling import Scaled

MOST_LOGGED = 64

# The constants were chosen on stepped robots, heaps and stacks, and on random mechanisms.
# Semismooth steps end after the first number without halving the residual, and after the second in all.
_NEWTON_PATIENCE, _MOST_NEWTON_STEPS = 4, 12
# Their epsilon is this multiple of the residual over the reactions, within these bounds: so a step moves
# redundant reactions by a small share of their size.
_PROXIMAL_WEIGHT, _LEAST_EPSILON, _MOST_EPSILON = 30.0, 1e-10, 1e-5
# The path's first reactions, which should exceed the solution's: at least this, and this times the speeds.
_FIRST_REACTION, _REACTION_PER_SPEED = 1000.0, 10.0
# Its epsilon is the first number over the reactions, since heavy bodies shift their load only against a small
# one. It stays within the bounds, below which rounding spoils the direction.
_PATH_WEIGHT, _LEAST_PATH_EPSILON, _MOST_PATH_EPSILON = 1e-9, 1e-13, 1e-11
_TO_BOUNDARY, _LEAST_CENTRING = 0.99, 1e-4
# A step shorter than the first is jammed, and so are this many below the second that do not halve mu^2.
_SHORT_STEP, _LONG_STEP, _PATH_PATIENCE = 0.1, 0.3, 5
# At its n-th setback the path goes up by the n-th power of this factor.
_RETREAT, _MOST_SETBACKS, _MOST_PATH_STEPS = 3.0, 3, 60
# With more than this share of its first infeasibility, it started too small, and starts this much larger.
_EARLY, _ENLARGEMENT = 1e-3, 1000.0


class StepForm(Compiled):
    """What the steps need of a scaled problem."""

    system: Scaled

    def set_velocities(self, x: Vector, velocities: Vector) -> None:
        raise NotImplementedError

    def error_at(self, x: Vector) -> float:
        """The problem's residual. The form keeps the user's reactions."""
        raise NotImplementedError

    def factor_slopes(self, slopes: Slopes, epsilon: float) -> bool:
        raise NotImplementedError

    def solve_in_place(self, vector: Vector) -> None:
        raise NotImplementedError


class Steps(Compiled):
    """Either kind is judged at the unsmoothed split of v, where an open contact has no reaction at all."""

    form: StepForm
    pairs: Pairs
    v: Vector
    x: Vector
    y: Vector
    slopes: Slopes
    residual: Vector
    direction: Vector
    best: Vector
    least: float  # The error of `best`.
    log: Dense  # Of the last call of `advance`, as `Monitor.log_many` takes it.
    is_on_path: bool
    is_over: bool
    _count: int
    _idle: int
    _setbacks: int
    _milestone: float
    _length: float
    _product: float
    _infeasibility: float  # What is left of that at the start of the path.

    def __init__(self, form: StepForm) -> None:
        self.form, self.pairs, self.slopes = form, Pairs(form.system), new_slopes(form.system.rows)
        self.v, self.x, self.y, self.residual, self.direction, self.best = np.zeros(
            (6, form.system.rows.size)
        )
        self.log = np.empty((MOST_LOGGED, 4))

    @kernel(inline=False)
    def begin(self, is_on_path: bool) -> None:
        """The path starts cold, since no warm start was shorter. Semismooth steps start at `best`."""
        self.is_on_path, self.is_over, self._count, self._idle, self._setbacks = is_on_path, False, 0, 0, 0
        self._milestone, self._length, self._product = math.inf, 1.0, 0.0
        if is_on_path:
            self._start_path(1.0)
        else:
            self.form.set_velocities(self.best, self.y)
            self._split(self.best, self.y)

    @kernel(inline=False)
    def advance(self, most: int, tol: float, seconds: float) -> int:
        """Take steps until one is within `tol`, a limit is reached or they are over; return how many."""
        deadline = wall_clock() + seconds
        for taken in range(most):
            if not (self._step_on_path() if self.is_on_path else self._step_on_law()):
                self.is_over = True
                return taken
            self._count += 1
            error, row = self.form.error_at(self.x), self.log[taken]
            if error < self.least:
                self.least = error
                set_multiple(self.best, 1.0, self.x)
            row[0], row[1], row[2], row[3] = (
                error,
                math.sqrt(self._product),
                self._length,
                max_norm(self.residual),
            )
            if error <= tol or (seconds < math.inf and wall_clock() >= deadline):
                return taken + 1
        return most

    @kernel()
    def _start_path(self, enlargement: float) -> None:
        speed = max(max_norm(self.form.system.shift), 1.0)
        reaction = enlargement * max(_FIRST_REACTION, _REACTION_PER_SPEED * speed)
        fill(self.pairs.x, 0.0)
        fill(self.pairs.y, 0.0)
        self.pairs.centre(reaction * speed, reaction / speed)
        self._infeasibility = 1.0

    @kernel()
    def _step_on_law(self) -> bool:
        self._set_residual(self.x, self.y)
        merit = max_norm(self.residual)
        self._note(merit, False)
        if self._idle >= _NEWTON_PATIENCE or self._count >= _MOST_NEWTON_STEPS or not merit < math.inf:
            return False
        epsilon = _PROXIMAL_WEIGHT * merit / (1.0 + max_norm(self.x))
        if not self.form.factor_slopes(self.slopes, min(max(epsilon, _LEAST_EPSILON), _MOST_EPSILON)):
            return False
        set_multiple(self.direction, -1.0, self.residual)
        self.form.solve_in_place(self.direction)
        add_multiple(self.v, 1.0, self.direction)
        self._split_v()
        return True

    @kernel()
    def _step_on_path(self) -> bool:
        pairs = self.pairs
        product = pairs.mean_product(0.0)
        self._note(product, self._length > _LONG_STEP)
        is_early = self._infeasibility > _EARLY  # Short steps are usual then.
        if self._idle >= _PATH_PATIENCE or (self._length < _SHORT_STEP and not is_early):
            self._setbacks += 1
            if is_early:
                self._start_path(_ENLARGEMENT**self._setbacks)
            else:
                pairs.centre(_RETREAT**self._setbacks * product, 1.0)
            product = pairs.mean_product(0.0)
            self._milestone, self._idle = product, 0
        if self._setbacks > _MOST_SETBACKS or self._count >= _MOST_PATH_STEPS or not product >= 0.0:
            return False
        self._set_residual(pairs.x, pairs.y)
        pairs.set_slopes()
        epsilon = min(max(_PATH_WEIGHT / (1.0 + max_norm(pairs.x)), _LEAST_PATH_EPSILON), _MOST_PATH_EPSILON)
        if not self.form.factor_slopes(pairs.slopes, epsilon):
            return False
        reach = 1.0 / max(self._set_direction(0.0, 0.0), 1.0)
        left = min(max(pairs.mean_product(reach), 0.0), product) / product if product else 0.0
        # After a short prediction the full second-order term would be far too large.
        inverse = self._set_direction(
            max(left**3, _LEAST_CENTRING) * product, reach if reach < _SHORT_STEP else 1.0
        )
        if not max_norm(self.direction) < math.inf:
            return False
        self._length, self._product = _TO_BOUNDARY / max(inverse, _TO_BOUNDARY), product
        pairs.move(self._length)
        self._infeasibility *= 1.0 - self._length
        self._split(pairs.x, pairs.y)
        return True

    @kernel(inline=False)
    def _set_direction(self, product: float, correction: float) -> float:
        self.pairs.set_target(product, correction)
        set_multiple(self.direction, -1.0, self.residual)
        add_multiple(self.direction, 1.0, self.pairs.target)
        self.form.solve_in_place(self.direction)
        return self.pairs.take_direction(self.direction)

    @kernel()
    def _note(self, measure: float, is_progress: bool) -> None:
        self._idle += 1
        if is_progress or measure < 0.5 * self._milestone:
            self._milestone, self._idle = measure, 0

    @kernel()
    def _set_residual(self, x: Vector, y: Vector) -> None:
        self.form.set_velocities(x, self.residual)
        add_multiple(self.residual, -1.0, y)

    @kernel()
    def _split(self, x: Vector, y: Vector) -> None:
        set_multiple(self.v, 1.0, x)
        add_multiple(self.v, -1.0, y)
        self._split_v()

    @kernel()
    def _split_v(self) -> None:
        system = self.form.system
        split(system.rows, system.parameters, self.v, 0.0, self.x, self.y, self.slopes, self.direction)
