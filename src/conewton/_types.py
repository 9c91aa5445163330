"""Type aliases shared by the whole package."""

from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Compiled classes take the type of the entries and the number of axes from the annotation.
Vector: TypeAlias = Annotated[NDArray[np.float64], np.float64, 1]
Dense: TypeAlias = Annotated[NDArray[np.float64], np.float64, 2]
# Unsigned, so that Numba emits no test for negative indices in the inner loops.
Indices: TypeAlias = Annotated[NDArray[np.uint32], np.uint32, 1]
Integers: TypeAlias = Annotated[NDArray[np.int64], np.int64, 1]
Pivots: TypeAlias = Annotated[NDArray[np.int32], np.int32, 1]  # As LAPACK writes them.
Mask: TypeAlias = Annotated[NDArray[np.bool_], np.bool_, 1]
# A `scipy.sparse.csr_array` with sorted indices and no duplicates.
Sparse: TypeAlias = Any
# Dense or Sparse.
Matrix: TypeAlias = Any
