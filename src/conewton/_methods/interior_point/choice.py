"""Which path suits a Newton matrix."""

from ..affine.equations import Equations
from .path_following import Path


def new_path(equations: Equations) -> Path:
    if equations.newton.matrix.eliminates_semidefinite:
        from .schur_path import SchurPath

        return SchurPath(equations)
    return Path(equations)
