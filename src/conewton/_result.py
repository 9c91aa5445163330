"""What a solve returns."""

from dataclasses import dataclass, field
from enum import StrEnum

from ._types import Vector


class Status(StrEnum):
    """How a solve ended. Each member equals its name in lower case."""

    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INACCURATE = "inaccurate"
    STALLED = "stalled"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"


@dataclass(frozen=True, init=False)
class Iteration:
    """One entry of `Result.history`, and the argument of a callback. Entry 0 is the starting point.

    Attributes
    ----------
    iteration : int
        The number of steps taken so far.
    residual : float
        The error that `tol` bounds, at this iterate.
    mu : float
        The smoothing parameter.
    step : float
        The length of the step that led here, as a fraction of the full step.
    merit : float
        The method's own measure of progress; the norm of H for a published method.
    phase : str
        The kind of step, such as ``"path"`` or ``"smoothing"``.
    time : float
        Seconds since the solve began.
    x : ndarray or None
        The iterate. Callbacks get it; the history does not keep it.
    """

    iteration: int
    residual: float
    mu: float
    step: float
    merit: float
    phase: str
    time: float
    x: Vector | None = field(default=None, repr=False, compare=False)

    def __init__(
        self,
        iteration: int,
        residual: float,
        mu: float,
        step: float,
        merit: float,
        phase: str,
        time: float,
        x: Vector | None = None,
    ) -> None:
        # The constructor of a frozen dataclass would take as long as a small problem's step.
        own = self.__dict__
        own["iteration"], own["residual"], own["mu"], own["step"] = iteration, residual, mu, step
        own["merit"], own["phase"], own["time"], own["x"] = merit, phase, time, x


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of a solve. A failed solve holds its best point.

    Attributes
    ----------
    status : Status
        ``"solved"`` only if the vectors pass the problem's test on the unscaled data.
    message : str
        Why the solve ended and, after a failure, what to try.
    x, y, z : ndarray
        The point; each problem type says what they hold. `z` is None where the problem has no multipliers.
        An infeasible program has its certificate in `z`, and an unbounded one its ray in `x`.
    objective : float or None
        None where the problem has no objective.
    residual : float
        The error that `tol` bounds, for the returned point or certificate.
    iterations, factorizations : int
        The steps taken and the matrices factored.
    time : float
        Seconds, set-up included.
    history : tuple
        One record an iterate, with the fields `iteration`, `residual`, `mu`, `step`, `merit`, `phase`,
        `time`.
    row_names, column_names : tuple of str or None
        What the problem's file calls each entry of `y` and of `x`; None where it has no names.
    stationarity : str or None
        For a solved `EquilibriumProgram`, the sense in which it is stationary: "strong", "M" or "C".
    """

    status: Status
    message: str
    x: Vector
    y: Vector
    z: Vector | None
    objective: float | None
    residual: float
    iterations: int
    factorizations: int
    time: float
    history: tuple[Iteration, ...]
    row_names: tuple[str, ...] | None = field(default=None, kw_only=True)
    column_names: tuple[str, ...] | None = field(default=None, kw_only=True)
    stationarity: str | None = field(default=None, kw_only=True)

    @property
    def success(self) -> bool:
        """Whether the status is ``"solved"``."""
        return self.status == Status.SOLVED

    def __str__(self) -> str:
        rows = [("status", f"{self.status}: {self.message}")]
        if self.objective is not None:
            rows.append(("objective", f"{self.objective:.10g}"))
        rows += [
            ("residual", f"{self.residual:.2e}"),
            ("iterations", f"{self.iterations} ({self.factorizations} factorizations)"),
            ("time", f"{self.time:.3g} s"),
        ]
        return "\n".join(f"{name:<11}{value}" for name, value in rows)

    def __repr__(self) -> str:
        objective = "" if self.objective is None else f"objective={self.objective:.10g}, "
        return (
            f"Result(status='{self.status}', {objective}residual={self.residual:.2e}, "
            f"iterations={self.iterations}, time={self.time:.3g})"
        )
