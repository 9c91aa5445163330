"""Adapters for the solvers of linear and quadratic programs, with bounds as bounds and two-sided rows."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

import conewton as cn

from .interface import Adapter, Outcome, Request, columns, upper_triangle


class Ranges(NamedTuple):
    """Limits on some lines, which are variables or rows, and the program's rows that they came from."""

    lower: np.ndarray
    upper: np.ndarray
    from_lower: Any
    from_upper: Any

    @classmethod
    def of(
        cls, problem: cn.ConeProgram, rows: np.ndarray, lines: np.ndarray, factors: np.ndarray, count: int
    ) -> "Ranges":
        """Each row is its factor times its line. Of several limits on one side, the tightest holds."""
        limits, sides = problem.b[rows] / factors, []
        for sign in (-1.0, 1.0):
            found = np.flatnonzero((sign * factors > 0.0) | (rows < problem.cones.zero))
            found = found[np.argsort(sign * limits[found], kind="stable")]
            found = found[np.unique(lines[found], return_index=True)[1]]
            side = np.full(count, sign * np.inf)
            side[lines[found]] = limits[found]
            entries = (sign / factors[found], (rows[found], lines[found]))
            sides.append((side, scipy.sparse.csr_array(entries, shape=(len(problem.b), count))))
        (lower, from_lower), (upper, from_upper) = sides
        return cls(lower, upper, from_lower, from_upper)

    def multipliers(self, of_lower: np.ndarray, of_upper: np.ndarray) -> np.ndarray:
        return self.from_lower @ of_lower + self.from_upper @ of_upper

    def signed_multipliers(self, signed: np.ndarray) -> np.ndarray:
        """From one number a line, positive where the upper limit holds it."""
        return self.multipliers(np.maximum(-signed, 0.0), np.maximum(signed, 0.0))


class BoundedForm(NamedTuple):
    """Bounds on x, and ranges of `matrix @ x`."""

    bounds: Ranges
    matrix: scipy.sparse.csr_array
    ranges: Ranges

    @classmethod
    def of(cls, problem: cn.ConeProgram, first_row: int = 0) -> "BoundedForm":
        """The rows from `first_row` on: those of one entry become bounds, and opposite ones a range."""
        A = scipy.sparse.csr_array(problem.A, copy=True)
        A.sum_duplicates()
        A.eliminate_zeros()
        is_single = np.diff(A.indptr)[first_row:] == 1
        single, other = first_row + np.flatnonzero(is_single), first_row + np.flatnonzero(~is_single)
        bounds = Ranges.of(problem, single, A.indices[A.indptr[single]], A.data[A.indptr[single]], A.shape[1])
        lines, signs, firsts, seen = [], [], [], {}
        for row in other:
            indices, entries = (array[A.indptr[row] : A.indptr[row + 1]] for array in (A.indices, A.data))
            sign = -1.0 if len(entries) and entries[0] < 0.0 else 1.0
            key = (indices.tobytes(), (sign * entries).tobytes())
            line, first_sign = seen.setdefault(key, (len(seen), sign))
            if line == len(firsts):
                firsts.append(row)
            lines.append(line)
            signs.append(sign * first_sign)
        ranges = Ranges.of(problem, other, np.array(lines, dtype=int), np.array(signs), len(firsts))
        return cls(bounds, A[np.array(firsts, dtype=int)], ranges)


def piqp_data(problem: cn.ConeProgram, *, dense: bool) -> tuple[dict[str, Any], BoundedForm]:
    """The arguments of PIQP's `setup`."""
    zero = problem.cones.zero
    form = BoundedForm.of(problem, zero)
    matrices = {"P": upper_triangle(problem), "A": columns(problem.A[:zero]), "G": columns(form.matrix)}
    data = {name: matrix.toarray(order="F") if dense else matrix for name, matrix in matrices.items()}
    data |= {"c": problem.c, "b": problem.b[:zero], "h_l": form.ranges.lower, "h_u": form.ranges.upper}
    return data | {"x_l": form.bounds.lower, "x_u": form.bounds.upper}, form


def piqp_solver(data: dict[str, Any], request: Request) -> Any:
    """PIQP has no time limit of its own; the harness stops it."""
    import piqp

    solver = piqp.DenseSolver() if isinstance(data["P"], np.ndarray) else piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_rel = request.tol
    settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = request.tol
    solver.setup(**data)
    return solver


def piqp_outcome(solver: Any, form: BoundedForm) -> Outcome:
    result = solver.result
    status = result.info.status.name.removeprefix("PIQP_").lower()
    claim = {"solved": "solved", "primal_infeasible": "infeasible", "dual_infeasible": "unbounded"}.get(
        status
    )
    z = form.bounds.multipliers(result.z_bl, result.z_bu) + form.ranges.multipliers(result.z_l, result.z_u)
    z[: len(result.y)] = result.y
    return Outcome(status, claim, np.array(result.x), None, z, result.info.iter)


def piqp_adapter(problem: cn.ConeProgram, request: Request, *, dense: bool = False) -> Adapter:
    data, form = piqp_data(problem, dense=dense)

    def run() -> Any:
        solver = piqp_solver(data, request)
        solver.solve()
        return solver

    return run, lambda solver: piqp_outcome(solver, form)


def highs_adapter(problem: cn.ConeProgram, request: Request, **options: Any) -> Adapter:
    """The time includes that of finding a certificate, which HiGHS may do only when asked."""
    import highspy

    form, model = BoundedForm.of(problem), highspy.HighsLp()
    matrix = columns(form.matrix)
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_, model.col_lower_, model.col_upper_ = problem.c, form.bounds.lower, form.bounds.upper
    model.row_lower_, model.row_upper_ = form.ranges.lower, form.ranges.upper
    stored = model.a_matrix_
    stored.start_, stored.index_, stored.value_ = matrix.indptr, matrix.indices, matrix.data
    options = {"output_flag": False, "threads": request.threads, **options}
    options["time_limit"] = float(request.time_limit or np.inf)
    for test in ("primal_feasibility", "dual_feasibility", "ipm_optimality"):
        options[f"{test}_tolerance"] = max(request.tol, 1e-10)  # The least that it takes.

    def run() -> Any:
        solver = highspy.Highs()
        for name, value in options.items():
            solver.setOptionValue(name, value)
        solver.passModel(model)
        solver.run()
        status = solver.getModelStatus().name.removeprefix("k")
        find_ray = {"Infeasible": solver.getDualRay, "Unbounded": solver.getPrimalRay}.get(status)
        return solver, status, find_ray and find_ray()[2]

    def outcome(solution: Any) -> Outcome:
        solver, status, ray = solution
        point, info = solver.getSolution(), solver.getInfo()
        x, of_rows, of_bounds = map(np.array, (point.col_value, point.row_dual, point.col_dual))
        if status == "Infeasible":
            of_rows, of_bounds = ray, -(matrix.T @ ray)
        z = None
        if of_rows.shape + of_bounds.shape == matrix.shape:
            z = form.ranges.signed_multipliers(-of_rows) + form.bounds.signed_multipliers(-of_bounds)
        claim = {"Optimal": "solved", "Infeasible": "infeasible", "Unbounded": "unbounded"}.get(status)
        iterations = max(info.simplex_iteration_count, 0) + max(info.ipm_iteration_count, 0)
        return Outcome(status, claim, ray if claim == "unbounded" else x, None, z, iterations)

    return run, outcome
