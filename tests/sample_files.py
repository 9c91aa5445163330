"""Small problem files with known contents, for the tests of the readers and for the fuzzer."""

import io
import linecache
import traceback
import warnings
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "meeting_point.cbf"

# Maximize 7 - x0 - 2 x1 + x3 + x4, with 2 x0 x1 >= x2^2, x3 <= 0, x5 = 0 and x6 >= 0, subject to
# x2 = 2, x4 <= 5, x6 >= 1, |x6| <= 3 and one free row. The optimum is 8, at x0 = 2, x1 = 1.
EVERY_CONE = """\
VER
3

OBJSENSE
MAX

VAR
7 5
QR 3
L- 1
F 1
L= 1
L+ 1

CON
6 5
Q 2
L- 1
F 1
L= 1
L+ 1

OBJACOORD
4
0 -1
1 -2.0
3 1
4 1e0

OBJBCOORD
7

ACOORD
5
1 6 1
2 4 1
3 0 9.5
4 2 1
5 6 1

BCOORD
4
0 3
2 -5
4 -2
5 -1
"""

# With a matrix variable X of order 2 and scalars v0 to v5, the first three in EXP and the rest in POW*.
NEW_CONES = """\
VER
3
POWCONES
2 4
2
1.0
1.0
2
1.0
3.0
POW*CONES
1 2
2
8
2
OBJSENSE
MIN
PSDVAR
1
2
VAR
6 2
EXP 3
@0:POW* 3
PSDCON
2
1
3
CON
7 3
@1:POW 3
EXP* 3
L= 1
OBJFCOORD
2
0 0 0 1
0 1 0 2
OBJACOORD
1
5 3
FCOORD
2
6 0 0 1 5
6 0 1 1 7
ACOORD
3
0 0 1
4 1 2
5 2 -1
BCOORD
3
1 4
3 6
6 -1
HCOORD
3
0 0 0 0 1
1 1 2 0 2
1 2 1 2 3
DCOORD
2
1 1 1 4
1 1 0 5
"""

# The numbers of the first example in SDPA's manual, whose optimum is -41.9, and a slack diagonal block.
SDPA = """\
"An example
3 = mDIM
2 = nBLOCK
(2, -2) = bLOCKsTRUCT
{48, -8, 20}
0 1 1 1 -11
0 1 2 2 23
0 2 1 1 -50
0 2 2 2 -60
1 1 1 1 10
1 1 1 2 4
1 2 1 1 1
2 1 2 2 -8
3 1 1 2 -8
3 1 2 2 -2.0
3 2 2 2 1
"""

# Every section, every type of row, range and bound, in the columns of the fixed format.
MPS = """\
NAME          SAMPLE
OBJSENSE
    MAX
ROWS
 N  GAIN
 E  SUM
 L  CAP
 G  FLOOR
 N  NOTE
 E  UPWARD
 E  DOWNWARD
 L  BAND
 G  STRIP
COLUMNS
    X1        GAIN               1.0   SUM                1.0
    X1        CAP                2.5   NOTE               9.0
    X2        GAIN               2.0   SUM                1.0
    X2        FLOOR              1.0
    X3        UPWARD             1.0   DOWNWARD           1.0
    X4        BAND               1.0   GAIN              -1.0
    X5        STRIP              1.0
    X6        GAIN               1.0
RHS
    RHS       SUM                4.0   CAP               10.0
    RHS       GAIN              -7.0   FLOOR             -3.0
    RHS       UPWARD             1.0   DOWNWARD           2.0
    RHS       BAND               5.0
RANGES
    RNG       UPWARD             3.0   DOWNWARD          -4.0
    RNG       BAND              -6.0   STRIP              8.0
BOUNDS
 UP BND       X1                 3.0
 LO BND       X2                -2.0
 FR BND       X3
 MI BND       X4
 UP BND       X4                 9.0
 PL BND       X5
 FX BND       X6                 0.5
QUADOBJ
    X1        X1                -2.0
    X2        X1                -1.0
    X2        X2                -2.0
ENDATA
"""

# Minimize x0 + x1 + x2 + x5 + x6 with x0 free, x1 >= 0, x2 >= |(x3, x4)| and 2 x5 x6 >= x7^2, subject to
# x0 = -1, x3 = 3, x4 = 4 and x7 = sqrt(2). The optimum is 6.
SEDUMI = {
    "A": scipy.sparse.csc_array(np.eye(8)[[0, 3, 4, 7]]),
    "b": np.array([[-1.0], [3.0], [4.0], [2**0.5]]),
    "c": np.array([[1.0], [1.0], [1.0], [0.0], [0.0], [1.0], [1.0], [0.0]]),
    "K": {"f": 1.0, "l": 1.0, "q": 3.0, "r": 3.0},
}
# Minimize |x|^2 - 4 x0 + 10 with x0 + x1 = 1, 0 <= x0 <= 1, x1 <= 7 and a free row. The optimum is 7.
QP = {
    "P": scipy.sparse.csc_array(2.0 * np.eye(2)),
    "q": np.array([[-4.0], [0.0]]),
    "r": 10.0,
    "A": scipy.sparse.csc_array([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0], [1.0, -1.0]]),
    "l": np.array([[1.0], [0.0], [-9.999999999999908e19], [-np.inf]]),
    "u": np.array([[1.0], [1.0], [7.0], [1e30]]),
}
# Minimize x0 + 2 x1 + 1 with x0 + x1 + x2 = 6, 0 <= x0 <= 3, x1 free and x2 fixed at 1. The optimum is 8.
LP = {
    "A": scipy.sparse.csc_array([[1.0, 1.0, 1.0]]),
    "b": 6.0,
    "c": np.array([[1.0], [2.0], [0.0]]),
    "lo": np.array([[0.0], [-1e308], [1.0]]),
    "hi": np.array([[3.0], [1e20], [1.0]]),
    "z0": 1.0,
}
LCP = {"M": np.array([[2.0, 1.0], [0.0, 2.0]]), "q": np.array([[-2.0], [1.0]])}


def mat_bytes(variables, **options):
    stream = io.BytesIO()
    scipy.io.savemat(stream, variables, **options)
    return stream.getvalue()


def write_mat73(path, variables):
    """Write the variables as MATLAB's ``save -v7.3`` lays them out."""
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        _write_fields(file, variables)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def _write_fields(group, fields):
    for name, value in fields.items():
        kind = "double"
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            _write_fields(node, value)
        elif scipy.sparse.issparse(value):
            node = group.create_group(name)
            node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            node["jc"] = value.indptr.astype(np.uint64)
            if value.nnz:
                node["ir"], node["data"] = value.indices.astype(np.uint64), value.data
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=np.array([list(value.encode())], "u2").T), "char"
        elif np.size(value) == 0:
            node = group.create_dataset(name, data=np.zeros(2, np.uint64))
            node.attrs["MATLAB_empty"] = np.uint8(1)
        else:
            node = group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip")
        node.attrs["MATLAB_class"] = np.bytes_(kind)


def contents(problem):
    """All of a problem's data, in a form that `==` compares."""
    values = {name: getattr(problem, name, None) for name in ("c", "A", "b", "P", "offset", "M", "q")}
    dense = {
        name: value.toarray() if scipy.sparse.issparse(value) else value for name, value in values.items()
    }
    return type(problem), problem.cones, {name: np.asarray(value).tolist() for name, value in dense.items()}


def symmetric(rng, order):
    square = rng.standard_normal((order, order))
    return square + square.T


def cone_rows(matrix):
    """A symmetric matrix as the rows of its cone."""
    rows, columns = np.tril_indices(len(matrix))
    return np.where(rows == columns, 1.0, 2**0.5) * np.asarray(matrix)[rows, columns]


def read_or_refuse(data):
    """Fail unless the bytes are read, or refused in one line by a check of our own."""
    from conewton._formats.read import read_stream

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", UserWarning)
            read_stream(io.BytesIO(data))
    except ValueError as error:
        message = str(error)
        assert message.isprintable() and len(message) < 1000, message
        # An error that another library raised says nothing about where the file is wrong.
        *_, (frame, number) = traceback.walk_tb(error.__traceback__)
        assert frame.f_globals["__name__"].startswith("conewton."), message
        assert linecache.getline(frame.f_code.co_filename, number).lstrip().startswith("raise "), message
    except ModuleNotFoundError:
        pass
