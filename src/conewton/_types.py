"""Type aliases shared by the whole package."""

from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Dense: TypeAlias = Annotated[NDArray[np.float64], 2]  # The number of axes, for compiled classes.
# Unsigned, so that Numba emits no test for negative indices in the inner loops.
Indices: TypeAlias = NDArray[np.uint32]
Integers: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
# A `scipy.sparse.csr_array` with sorted indices and no duplicates.
Sparse: TypeAlias = Any
# Dense or Sparse.
Matrix: TypeAlias = Any
