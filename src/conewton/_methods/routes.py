"""Which stages each kind of problem goes through, in which order, and why.

A stage runs if its condition holds and no earlier one has ended the solve. The architecture page has these
tables too, and a test compares them.
"""

from .._result import Status
from . import conditions as when
from .stages import Repeat, Route, Stage

# Cone programs.

_WARM_STEPS = Stage(
    "smoothing",
    "smoothing.affine_steps:from_start",
    "From a start: Newton steps on the smoothed system, while they converge fast",
    when.has_start,
)
_WARM_PATH = Stage(
    "warm path",
    "interior_point.warm_path:follow_warm_path",
    "Path following from the smoothed split of their best point, where the active set must change",
    when.has_start,
)
_POLISH = Stage(
    "polish",
    "smoothing.affine_steps:polish",
    "Smoothing steps from the path's best point, for digits that it gains slowly or never",
)
_CONSERVATIVE_PATH = Stage(
    "conservative path",
    "interior_point.program_path:follow_conservative_path",
    "Path following with only the steps that the embedding's theory covers",
)
_PIVOTED_PATH = Stage(
    "pivoted path",
    "interior_point.pivoted_program:solve_pivoted",
    "Unless the program is large: path following with pivoted factors and componentwise errors",
)
_DIAGNOSIS = Stage(
    "diagnosis",
    "interior_point.diagnosis:diagnose",
    "If the path diverged: a program for each of the two certificates, which an objective can hide",
    when.needs_diagnosis,
    subroute=(_CONSERVATIVE_PATH, _PIVOTED_PATH),
)
_MATRIX_FREE = (
    Stage(
        "admm",
        "matrix_free.stage:find_start",
        "Where the Schur complement is too dear, and no start is near: a few first-order steps",
        when.is_matrix_free,
    ),
    Stage(
        "matrix-free",
        "matrix_free.stage:solve_matrix_free",
        "From there: smoothing Newton steps by conjugate gradients, for at most the cost of the path",
        when.is_matrix_free,
    ),
    Stage(
        "admm certificate",
        "matrix_free.stage:find_certificate",
        "If they fail: first-order steps, for as long as these near a certificate",
        when.is_matrix_free,
    ),
)
_PATHS = (
    *_MATRIX_FREE,
    _WARM_STEPS,
    _WARM_PATH,
    Stage(
        "hkm path",
        "interior_point.hkm_path:follow_hkm_path",
        "With semidefinite blocks and only symmetric cones: infeasible path following, in cheap steps",
        when.is_symmetric_semidefinite,
    ),
    Stage(
        "nt path",
        "interior_point.hkm_path:finish_hkm_path",
        "From its last accurate point, if that is near a solution: the more accurate Nesterov-Todd steps",
        when.is_symmetric_semidefinite,
    ),
    Stage(
        "equations",
        "smoothing.affine_steps:from_zero",
        "With equations alone: Newton steps, of which one may do",
        lambda context: context.problem.cones.size == context.problem.cones.zero,
    ),
    Stage(
        "path",
        "interior_point.program_path:follow_path",
        "Predictor-corrector steps on the homogeneous embedding, from a cold start",
    ),
    _POLISH,
    Stage(
        "rounding",
        "interior_point.rounding:accept_rounding",
        "If the point misses the test only by the rounding of its terms: no restart, which cannot do better",
        subroute=_DIAGNOSIS.subroute,
    ),
    Stage(
        "resumed path",
        "interior_point.program_path:resume_path",
        "Without semidefinite blocks, from a best point near tol: the path again from a little deeper inside",
        lambda context: not when.is_semidefinite(context),
    ),
    Stage(
        "rescaled path",
        "interior_point.rescaled_path:follow_rescaled_path",
        "Conservative steps with each cone balanced, to the sizes in the data and then in the last point",
        subroute=_DIAGNOSIS.subroute,
    ),
    _DIAGNOSIS,
    _PIVOTED_PATH._replace(subroute=_DIAGNOSIS.subroute),
    _DIAGNOSIS,
    Stage(
        "feasibility",
        "interior_point.diagnosis:certify_infeasible",
        "After a ray: the constraints alone, since a program without a feasible point is `infeasible`",
        when.is_as_stated,
        after=Status.UNBOUNDED,
        subroute=(*_MATRIX_FREE, *_DIAGNOSIS.subroute),
    ),
)
_NARROWING = Stage(
    "narrowing",
    "interior_point.diagnosis:narrow_certificate",
    "After a certificate of infeasibility: one on fewer rows, for the message",
    lambda context: when.is_as_stated(context) and not when.is_matrix_free(context),
    after=Status.INFEASIBLE,
    subroute=(_CONSERVATIVE_PATH,),
)
_CHORDAL = Stage(
    "chordal",
    "chordal.stage:solve_decomposed",
    "Where a large semidefinite block is sparse: the program of its cliques, by the stages below",
    when.is_semidefinite,
    subroute=(*_PATHS, _NARROWING),
)
_CONE_PROGRAM = (
    Stage(
        "hermitian",
        "chordal.stage:solve_real_form",
        "Where a block embeds a Hermitian variable: the program with a real one, by the stages below",
        when.is_semidefinite,
        subroute=(_CHORDAL, *_CHORDAL.subroute),
    ),
    _CHORDAL,
    Stage(
        "active set",
        "active_set.stage:try_active_set",
        "A small or dense quadratic program: the dual active-set method, with bounded work",
        when.is_quadratic_program,
    ),
    Stage(
        "tiny path",
        "interior_point.compiled_stage:solve_tiny",
        "Up to 32 variables and rows, from no start: `path` in one call, on an analysis kept for the shape",
        when.is_tiny,
    ),
    *_PATHS,
    _NARROWING,
)

# Complementarity.

_NEWTON = Stage(
    "smoothing",
    "smoothing.search:take_newton_steps",
    "From the first start: Newton steps on the smoothed system, with a proximal term",
    lambda context: not context.start_number,
)
_RESTART = _NEWTON._replace(
    name="restart", purpose="The same from each later start", applies=lambda context: context.start_number
)
_HOMOTOPY = Stage(
    "homotopy",
    "smoothing.homotopy:follow_homotopy_from_start",
    "From the first four starts: continuation in the proximal term, which no local minimum traps",
)
_LEAST_SQUARES = Stage(
    "least squares",
    "smoothing.least_squares:take_least_squares_steps",
    "From every other start: Levenberg-Marquardt steps, for solutions that are not isolated",
)
_STARTS = Repeat(
    "smoothing.search:next_start",
    "For the given start, the default one and then seeded ones",
    (
        _LEAST_SQUARES._replace(
            purpose="With more equations than unknowns: Levenberg-Marquardt steps, which all of them guide",
            applies=when.has_side_equations,
        ),
        _NEWTON,
        _RESTART,
        Stage(
            "side rows",
            "smoothing.diagnosis:meet_side_rows",
            "If they solved all but a file's unpaired rows: least squares, after a move along a null vector",
        ),
        Stage(
            "path",
            "interior_point.nonlinear_complementarity:follow_path",
            "From the first start: infeasible path following, which solves a monotone problem",
        ),
        _LEAST_SQUARES._replace(applies=lambda context: not when.has_side_equations(context)),
        Stage(
            "pivoting",
            "pivoting.linearization:pivot_from_start",
            "From the first four starts, over a box: Josephy-Newton steps, each by Lemke's method",
        ),
        _HOMOTOPY,
    ),
)
_COMPLEMENTARITY = (
    _STARTS,
    Stage(
        "uniqueness",
        "smoothing.diagnosis:examine_solution",
        "After a solution with a singular Jacobian, far from the start: least squares for a nearer one",
        after=Status.SOLVED,
    ),
    Stage(
        "diagnosis",
        "smoothing.diagnosis:explain_stall",
        "After a stall: the variables that run away and the singular rows, for the message",
        after=Status.STALLED,
    ),
)
_FEASIBILITY = Stage(
    "diagnosis",
    "interior_point.feasibility:certify_if_infeasible",
    "The feasible set as a cone program, for a certificate",
    subroute=_PATHS,
)
_COMPLEMENTARITY_PATHS = (
    _WARM_STEPS._replace(applies=when.may_start_warm),
    _WARM_PATH._replace(
        home="interior_point.complementarity_path:follow_warm", applies=when.may_start_warm, subroute=_PATHS
    ),
    Repeat(
        "interior_point.complementarity_path:next_form",
        "Unless the diagonal of M has a negative entry: as a program if M is symmetric, and then as it is",
        (
            Stage(
                "path",
                "interior_point.complementarity_path:follow_to_handover",
                "Predictor-corrector steps on the homogeneous embedding, until mu is small",
                subroute=_PATHS,
            ),
            _POLISH,
            Stage(
                "late path",
                "interior_point.complementarity_path:follow_to_end",
                "Unless it diverged: the rest of the path, where the residual falls as the root of mu",
                subroute=_PATHS,
            ),
            _POLISH,
        ),
        when.may_be_monotone,
    ),
    _FEASIBILITY,
    Stage(
        "pivoted path",
        "interior_point.pivoted_complementarity:solve_pivoted",
        "Where units are far apart: path following with pivoted factors and componentwise errors",
        when.may_be_monotone,
    ),
)
_LINEAR_COMPLEMENTARITY = (
    Stage(
        "pivoting",
        "pivoting.linear:pivot_first",
        "Up to 1,000 rows on the orthant, with a dense basis: Lemke's method, which needs no monotonicity",
        when.pivots_first,
    ),
    *_COMPLEMENTARITY_PATHS,
    _STARTS._replace(
        stages=(
            _NEWTON._replace(name="proximal"),
            _RESTART,
            Stage(
                "late pivoting",
                "pivoting.linear:pivot_late",
                "Up to 20,000 rows on the orthant: Lemke's method, if it has not run yet",
                when.pivots_late,
            ),
            _HOMOTOPY,
            _LEAST_SQUARES,
        )
    ),
    _FEASIBILITY._replace(
        name="contradiction",
        home="interior_point.feasibility:certify_if_contradicted",
        purpose="After a solution so large that it may hide a contradiction: the same question",
        applies=lambda context: not context.is_diagnosed,
        after=Status.SOLVED,
    ),
)

# A model from a file or from Pyomo shows whether its functions are linear.

_LINEAR = Stage(
    "linear",
    "reformulated.linear:solve_linear",
    "A model with linear rows: a `LinearComplementarity`'s paths. Pivoting would leave the start behind",
    lambda context: context.problem._is_affine,
    subroute=_COMPLEMENTARITY_PATHS,
)
_CONVEX = Stage(
    "convex",
    "reformulated.quadratic:solve_convex",
    "A model with linear rows and a convex quadratic objective: the route of a `ConeProgram`",
    _LINEAR.applies,
    subroute=_CONE_PROGRAM,
)

# The other types.

_APPROACH = Stage(
    "smoothing",
    "smoothing.inequalities:approach_cone",
    "From the first start: Levenberg-Marquardt steps on the smoothed distance from the cone",
    _NEWTON.applies,
)
_INEQUALITY_SYSTEM = (
    Repeat(
        "smoothing.inequalities:next_start",
        "For the given start, zero and then seeded ones",
        (_APPROACH, _RESTART._replace(home=_APPROACH.home)),
    ),
)
_DESCENT = Stage(
    "descent",
    "barrier.search:descend",
    "From the first start: the primal-dual barrier method, with a filter line search",
    lambda context: not context.start_number,
)
_SMOOTHING_ALONE = (Repeat(_STARTS.home, "From the barrier method's last iterate", (_NEWTON,)),)
_NONLINEAR_PROGRAM = (
    Stage(
        "warm descent",
        "barrier.search:start_warm",
        "From a start with multipliers: a few steps of the barrier method, at a small parameter",
        lambda context: context.start is not None and context.start.z is not None,
    ),
    Repeat(
        "barrier.search:next_round",
        "For each restored point; then for the start in other units, and for seeded ones",
        (
            _DESCENT,
            _DESCENT._replace(name="restart", purpose=_RESTART.purpose, applies=_RESTART.applies),
            Stage(
                "polish",
                "barrier.search:polish_stalled_descent",
                "Over second-order cones, if it stalled at a tiny mu: smoothing steps on the KKT system",
                lambda context: not when.is_polyhedral(context),
                subroute=_SMOOTHING_ALONE,
            ),
            Stage(
                "restoration",
                "barrier.search:restore",
                "If the descent stopped where the rows do not hold: the same steps on their violation alone",
            ),
        ),
    ),
)
_EQUILIBRIUM_PROGRAM = (
    Repeat(
        "mpec.search:next_round",
        "Until a point is stationary and no descent is left",
        (
            Stage(
                "smoothing",
                "mpec.search:follow_path",
                "Unless a branch is waiting: the smoothed program, whose parameter falls with the barrier's",
                subroute=_NONLINEAR_PROGRAM,
            ),
            Stage(
                "active set",
                "mpec.search:solve_branch",
                "The program in which the smaller side of each pair is zero",
                subroute=_NONLINEAR_PROGRAM,
            ),
            Stage(
                "degenerate",
                "mpec.search:leave_degenerate_pairs",
                "Where both sides are zero: linear programs for a better branch, or for multipliers",
                subroute=_PATHS,
            ),
        ),
    ),
)

# Contact.

_SEMISMOOTH = Stage(
    "semismooth",
    "dense_contact.stages:take_semismooth_steps",
    "Up to 128 freedoms, or 64 rows in the local form: Newton steps on the law itself, while they converge",
    when.is_small_contact,
)
_CONTACT_STAGES = (
    _SEMISMOOTH,
    Stage(
        "path",
        "dense_contact.stages:follow_path",
        "Those sizes: predictor-corrector steps from a cold start, which unequal masses do not slow",
        when.is_small_contact,
    ),
    _SEMISMOOTH._replace(name="polish", purpose="Those sizes: semismooth steps from the best point so far"),
    Stage(
        "sweeps",
        "sweeps.stages:open_with_sweeps",
        "Projected Gauss-Seidel sweeps, while they promise to finish before Newton steps would",
    ),
    Repeat(
        "sweeps.stages:next_turn",
        "In turns of growing length, which give Newton steps and sweeps equal work",
        (
            Stage(
                "smoothing",
                "sweeps.stages:take_smoothing_steps",
                "From a start or a close point: Newton steps on the smoothed system, with a proximal term",
            ),
            Stage(
                "sparse path",
                "sweeps.stages:follow_path",
                "Once, unless the problem is small: the predictor-corrector steps, with sparse factors",
                lambda context: not when.is_small_contact(context),
            ),
            Stage(
                "damped sweeps",
                "sweeps.stages:take_damped_sweeps",
                "Sweeps whose sliding speeds trail behind, which get past the folds of the path",
            ),
        ),
    ),
)
_CONTACT = (
    Stage(
        "joints",
        "sweeps.stages:solve_with_joints",
        "A file with bilateral rows, without a start: its sparser form with joints, by the stages below",
        lambda context: context.problem._jointed is not None and context.start is None,
        subroute=_CONTACT_STAGES,
    ),
    *_CONTACT_STAGES,
)

ROUTES = {
    "ConeProgram": Route(_CONE_PROGRAM, max_iter=500),
    "LinearComplementarity": Route(_LINEAR_COMPLEMENTARITY, max_iter=2000),
    "Complementarity": Route(_COMPLEMENTARITY, max_iter=5000),
    "BoxComplementarity": Route((_LINEAR, *_COMPLEMENTARITY), max_iter=5000),
    "InequalitySystem": Route(_INEQUALITY_SYSTEM, max_iter=5000),
    "NonlinearProgram": Route((_CONVEX, *_NONLINEAR_PROGRAM), max_iter=5000),
    "EquilibriumProgram": Route(_EQUILIBRIUM_PROGRAM, max_iter=5000),
    "FrictionContact": Route(_CONTACT, max_iter=5000),
}
