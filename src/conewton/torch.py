"""A solve as a differentiable function of PyTorch. Needs the extra `torch`."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from ._extras import require
from ._layers import batch_for
from ._methods.batch.batch import Solutions
from ._sensitivity.derivatives import checked_smoothing

torch = require("torch", extra="torch", purpose="conewton.torch")

__all__ = ["layer"]


def layer(problem: Any, *, smoothing: float = 0.0, **options: Any) -> Callable[..., Solutions]:
    """The solution as a function of the data, through which autograd passes.

    Parameters
    ----------
    problem
        A `ConeProgram`, `LinearComplementarity` or `FrictionContact`, or a CVXPY problem with parameters.
    smoothing : float
        As for `conewton.sensitivity`. It changes the gradients alone.
    **options
        Those of `conewton.solve`, except `start`.

    Returns
    -------
    callable
        It takes the keywords of `Solver.solve_batch`, and returns a named tuple ``x, y, z, solved``. A member
        that is not solved is NaN, and its gradient is zero.

    Examples
    --------
    >>> import torch
    >>> import conewton as cn
    >>> ramp = cn.torch.layer(cn.LinearComplementarity([[1]], [0]), smoothing=0.25)
    >>> q = torch.tensor([0.75], requires_grad=True)
    >>> ramp(q=q).x.sum().backward()
    >>> q.grad
    tensor([-0.2000])
    """
    batch, smoothing = batch_for(problem, options), checked_smoothing(smoothing)

    def solve(**data: Any) -> Solutions:
        # Lists and numbers take the type of the arrays, and keep all their digits until then.
        tensors = {
            name: value if torch.is_tensor(value) else torch.tensor(np.array(value))
            for name, value in data.items()
        }
        for name, tensor in tensors.items():
            if tensor.is_complex():
                raise ValueError(f"{name} is complex; only real data is supported")
        typed = [tensors[name] for name, value in data.items() if hasattr(value, "dtype")]
        dtypes = [tensor.dtype for tensor in typed if tensor.is_floating_point()]
        dtype = reduce(torch.promote_types, dtypes or [torch.get_default_dtype()])
        device = next((value.device for value in data.values() if torch.is_tensor(value)), None)
        call = batch.call({name: tuple(tensor.shape) for name, tensor in tensors.items()})
        doubles = {name: tensor.to("cpu", torch.float64) for name, tensor in tensors.items()}
        rows = call.rows(doubles, partial(torch.as_tensor, device="cpu"))
        *vectors, solved = _Solve.apply(call, smoothing, list(rows), *rows.values())
        return call.solutions(*(vector.to(device, dtype) for vector in vectors), solved.to(device))

    return solve


def _arrays(tensors: Any) -> list[Any]:
    return [tensor.detach().numpy() for tensor in tensors]


class _Solve(torch.autograd.Function):  # type: ignore[misc, name-defined]
    """On the CPU and in double precision."""

    @staticmethod
    def forward(context: Any, call: Any, smoothing: float, names: list[str], *rows: Any) -> Any:
        given = dict(zip(names, _arrays(rows), strict=True))
        x, y, z, solved = map(torch.from_numpy, call.plan.solve(given, call.members))
        context.plan, context.smoothing, context.names = call.plan, smoothing, names
        context.save_for_backward(*rows, x, z, solved)
        context.mark_non_differentiable(solved)
        return x, y, z, solved

    @staticmethod
    @torch.autograd.function.once_differentiable  # type: ignore[untyped-decorator]
    def backward(context: Any, *by_outputs: Any) -> Any:
        names, (*rows, x, z, solved) = context.names, _arrays(context.saved_tensors)
        wanted = [
            name for name, is_needed in zip(names, context.needs_input_grad[3:], strict=True) if is_needed
        ]
        given, by_solutions = dict(zip(names, rows, strict=True)), _arrays(by_outputs[:3])
        gradients = context.plan.differentiate(given, wanted, context.smoothing, (x, z, solved), by_solutions)
        return (
            None,
            None,
            None,
            *(torch.from_numpy(gradients[name]) if name in wanted else None for name in names),
        )
