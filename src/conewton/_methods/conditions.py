"""The conditions under which the stages of `routes` run."""

from .stages import Context

# Up to this size pivoting with a dense basis beats path following. Above the second it is too slow to try.
_LARGEST_PIVOTED_FIRST, _LARGEST_PIVOTED = 1000, 20_000
# With more rows of W than this, sweeps are faster than dense Newton steps on FCLIB's problems.
_LARGEST_DENSE_CONTACT = 64
_LARGEST_TINY = 32  # Up to here the Newton matrix is factored as dense anyway.


def has_start(context: Context) -> bool:
    return context.start is not None


def is_polyhedral(context: Context) -> bool:
    cones = context.problem.cones
    return cones.zero + cones.nonneg == cones.size


def is_quadratic_program(context: Context) -> bool:
    return context.problem.P is not None and is_polyhedral(context)


def is_tiny(context: Context) -> bool:
    problem = context.problem
    return (
        context.start is None and len(problem.c) + len(problem.b) <= _LARGEST_TINY and not problem.cones.psd
    )


def is_semidefinite(context: Context) -> bool:
    return bool(context.problem.cones.psd)


def is_symmetric_semidefinite(context: Context) -> bool:
    cones = context.problem.cones
    return bool(cones.psd) and not (cones.exp or cones.power)


def is_matrix_free(context: Context) -> bool:
    if not is_semidefinite(context):
        return False
    from .matrix_free.stage import is_chosen

    return is_chosen(context)


def is_as_stated(context: Context) -> bool:
    return not context.is_restated


def needs_diagnosis(context: Context) -> bool:
    return context.diverged and not context.is_diagnosed


def pivots_first(context: Context) -> bool:
    from .pivoting.linear_box import has_dense_basis

    problem = context.problem
    return is_polyhedral(context) and len(problem.q) <= _LARGEST_PIVOTED_FIRST and has_dense_basis(problem.M)


def pivots_late(context: Context) -> bool:
    is_small = is_polyhedral(context) and len(context.problem.q) <= _LARGEST_PIVOTED
    return is_small and not context.start_number and not pivots_first(context)


def has_side_equations(context: Context) -> bool:
    side = getattr(context.problem, "_side_rows", None)
    return side is not None and bool((side.lower == side.upper).any())


def may_be_monotone(context: Context) -> bool:
    return bool(context.problem.M.diagonal().min(initial=0.0) >= 0.0)


def may_start_warm(context: Context) -> bool:
    return has_start(context) and may_be_monotone(context)


def is_small_contact(context: Context) -> bool:
    bodies, size = context.problem._bodies, context.problem._rows.size
    return bool(size and (size <= _LARGEST_DENSE_CONTACT if bodies is None else bodies.is_dense))
