"""Coverage-guided fuzzing of the readers. Needs atheris; pytest does not collect it.

    python tests/fuzz_files.py cbf -max_total_time=120

The target is cbf, mps, sdpa, mat or solution; the other arguments go to libFuzzer. A finding is anything but
a result or a one-line ValueError, and becomes a test of its reader once it is fixed.
"""

import gzip
import io
import sys
import tempfile
from pathlib import Path

import atheris
from sample_files import (
    EVERY_CONE,
    EXAMPLE,
    LCP,
    LP,
    MPS,
    NEW_CONES,
    QP,
    SDPA,
    SEDUMI,
    mat_bytes,
    read_or_refuse,
)

# Loaded first, since Numba cannot compile kernels that atheris has instrumented.
from conewton import ConeProgram, LinearComplementarity  # noqa: F401

with atheris.instrument_imports(include=["conewton._formats"], exclude=["conewton._formats.mps.scanner"]):
    from conewton._formats import cbf, limits, mat, mat5, mps, sdpa, solution  # noqa: F401
    from conewton._formats.read import read_stream

_LAYOUTS = [SEDUMI, QP, LCP, {"Problem": LP | {"name": "lp"}}]
_SEEDS = {
    "cbf": [
        EXAMPLE.read_bytes(),
        EVERY_CONE.encode(),
        NEW_CONES.encode(),
        EVERY_CONE.encode("utf-16"),
        gzip.compress(EVERY_CONE.encode()),
        b"VER\n1\nOBJSENSE\nMIN\nPOWCONES\n0 0\nVAR\n3 1\nQ 3\nINT\n0\nOBJACOORD\n1\n0 1D0\n",
    ],
    "mps": [MPS.encode(), MPS.replace("X1", "X 1").replace("X 1 ", "X 1").encode()],
    "sdpa": [SDPA.encode()],
    "mat": [*map(mat_bytes, _LAYOUTS), mat_bytes(SEDUMI, do_compression=True)],
    "solution": [path.read_bytes() for path in Path(__file__).parent.glob("files/solution-*.json")],
}
_WORDS = [
    *sorted(cbf._KEYWORDS),
    *cbf._DOMAINS,
    *sorted(mps.sections._KEYWORDS),
    "@0:POW",
    "1.7e308",
    "-1.7e308",
    "1e20",
    "nan",
    "4294967296",
]


def main():
    # Lower limits keep each run short, and let the fuzzer reach both sides of them.
    limits.TRUSTED_SIZE, limits.MOST_BYTES = 10_000, 2**22
    with tempfile.TemporaryDirectory() as corpus:
        for index, seed in enumerate(_SEEDS[sys.argv[1]]):
            Path(corpus, str(index)).write_bytes(seed)
            read_stream(io.BytesIO(seed))
        words = Path(corpus, "words")
        words.write_text("".join(f'"{word}"\n' for word in _WORDS))
        atheris.Setup([sys.argv[0], corpus, "-timeout=10", f"-dict={words}", *sys.argv[2:]], read_or_refuse)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
