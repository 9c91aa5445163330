"""`read`: recognize a file by its content and hand it to its reader."""

import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from typing import IO, Any, cast

from .guesses import file_name
from .limits import LONGEST_LINE, LONGEST_SDPA_LINE, ByteBudget, text_allowance
from .lines import LineError, Lines, encoding_of, quoted, text_chunks
from .nl import is_nl, read_nl
from .refusals import concerning

_HEAD = 2**12
_CHUNK = 2**20

# A line that none of the text formats takes for a comment.
_STATEMENT = re.compile(r'\n[^\S\n]*+([^#*"\n][^#\n]{0,99})')
_SDPA = re.compile(r"\+?[0-9]")

_GZIP = b"\x1f\x8b"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_MAT5 = (b"\x00\x01IM", b"\x01\x00MI")
_MAT73 = (b"\x00\x02IM", b"\x02\x00MI")
_REFUSALS = {
    b"PK\x03\x04": "this is a zip archive; unpack it first",
    b"BZh": "this is compressed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "this is compressed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "this is compressed with zstd; unpack it, or use gzip",
    _GZIP: "this is gzipped twice; unpack it first",
    b"MATLAB ": "the MAT file's header is corrupt or cut short",
    b"# Created by Octave": "this is Octave's text format; write it with save -v7",
    b"version https://git-lfs": "this is a Git LFS pointer, not the file itself; run git lfs pull",
}


def read(path: str | os.PathLike[str], *, transposed: bool | None = None) -> Any:
    """Read a problem, or a stored solution, from a file.

    The content decides the format, whatever the name, and any file may be gzipped.

    Parameters
    ----------
    path : str or path-like
        A CBF, MPS, QPS or sparse SDPA file; a MAT file in SeDuMi's layout or that of a QP, an LP or an LCP;
        an FCLIB file; an AMPL ``.nl`` file; or a solution file of the command line. FCLIB and MAT 7.3 need
        the extra ``hdf5``.
    transposed : bool, optional
        Chooses where a matrix fits either way round, and has no effect elsewhere. A square SeDuMi matrix
        named ``A`` has one row a constraint if False, and is SeDuMi's ``At`` if True. FCLIB triplets are
        read the other way round if True. None is False, with a warning if True gives another problem.

    Returns
    -------
    problem or Result
        A problem has the file's variables in the file's order, and its results report the objective in the
        file's own sense.

    Raises
    ------
    ValueError
        If the file is corrupt, inconsistent, beyond a limit, or has a feature that is not supported. The
        message names the file and the line or field.
    OSError
        If the file cannot be opened.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import conewton as cn
    >>> text = "VER|3|OBJSENSE|MAX|VAR|2 1|L- 2|OBJACOORD|1|0 1.5".replace("|", "\\n")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "tiny.cbf")
    ...     _ = path.write_text(text)
    ...     cn.read(path)
    <ConeProgram: 2 variables, 2 rows>
    """
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"path must be a file name or a Path, not {type(path).__name__}")
    if transposed not in (None, False, True):
        raise TypeError(f"transposed must be None, False or True; got {transposed!r}")
    with open(path, "rb") as file:
        token = file_name.set(os.fsdecode(path))
        try:
            with concerning(file_name.get()):
                stream = file if file.seekable() else io.BytesIO(_whole(file, ByteBudget()))
                return read_stream(stream, transposed)
        finally:
            file_name.reset(token)


def read_stream(stream: IO[bytes], transposed: bool | None = None) -> Any:
    """As `read`, for a seekable stream."""
    stored_size = stream.seek(0, os.SEEK_END)
    if not _head(stream).startswith(_GZIP):
        return _read_plain(stream, stored_size, transposed)
    try:
        with gzip.GzipFile(fileobj=stream) as unpacked:
            return _read_plain(cast(IO[bytes], unpacked), stored_size, transposed)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ValueError(f"the gzip data is corrupt or cut short: {error}") from None


def _read_plain(stream: IO[bytes], stored_size: int, transposed: bool | None) -> Any:
    # Each reader loads on demand, since start-up time counts.
    head = _head(stream)
    if not head:
        raise ValueError("the file is empty")
    if head[124:128] in _MAT5:
        from .mat import read_mat
        from .mat5 import mat5_variables

        return read_mat(mat5_variables(_whole(stream, ByteBudget())), transposed)
    if (matlab := head[124:128] in _MAT73) or _HDF5 in (head[:8], head[512:520]):
        from .hdf5 import read_hdf5

        if isinstance(stream, gzip.GzipFile):
            stream = io.BytesIO(_whole(stream, ByteBudget()))
        return read_hdf5(stream, matlab=matlab, transposed=transposed)
    if is_nl(head):
        return read_nl(stream, stored_size, file_name.get(None))
    for signature, refusal in _REFUSALS.items():
        if head.startswith(signature):
            raise ValueError(refusal)

    return _read_text(stream, head, text_allowance(stored_size))


def _read_text(stream: IO[bytes], head: bytes, allowance: int) -> Any:
    encoding = encoding_of(head)

    def chunks(longest: int = LONGEST_LINE) -> Iterator[tuple[str, range]]:
        stream.seek(0)
        return text_chunks(stream, encoding, ByteBudget(allowance), longest)

    opening, number = _first_statement(head.decode(encoding, "replace"), chunks(LONGEST_SDPA_LINE))
    if opening.startswith("{"):
        from .solution import read_solution

        stream.seek(0)
        return read_solution(_whole(stream, ByteBudget(allowance)), encoding)
    word = opening.split()[0].upper()
    if word == "VER":
        from .cbf import read_cbf

        return read_cbf(Lines(chunks()))
    if word in ("NAME", "OBJSENSE", "OBJNAME", "ROWS"):
        from .mps import read_mps

        return read_mps(chunks)
    if _SDPA.match(opening):
        from .sdpa import read_sdpa

        return read_sdpa(Lines(chunks(LONGEST_SDPA_LINE)))
    raise LineError(
        number,
        "a CBF file starts with VER, an MPS file with NAME or ROWS, and an SDPA file with a whole number; "
        f"found {quoted(opening)}",
    )


def _first_statement(head: str, chunks: Iterator[tuple[str, range]]) -> tuple[str, int]:
    """The start of the first line that is no comment, and its number."""
    if "\0" in head.lstrip()[:20]:
        raise ValueError("this is not a CBF, MPS, SDPA, MAT (version 5 up), FCLIB, .nl or solution file")
    head = head.replace("\r\n", "\n").replace("\r", "\n")
    if (found := _STATEMENT.search("\n" + head)) and found.end() <= len(head):
        return found[1], 1 + head.count("\n", 0, found.start())
    for text, numbers in chunks:
        if found := _STATEMENT.search("\n" + text):
            return found[1], numbers[text.count("\n", 0, found.start())]
    raise ValueError("the file holds only comments and blank lines")


def _head(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    head = stream.read(_HEAD)
    stream.seek(0)
    return head


def _whole(stream: IO[bytes], budget: ByteBudget) -> bytes:
    """All the bytes. Where it can, it counts them first, so that refusing too many takes no memory."""
    chunks = []
    while chunk := stream.read(_CHUNK):
        budget.spend(len(chunk))
        if not stream.seekable():
            chunks.append(chunk)
    if not stream.seekable():
        return b"".join(chunks)
    size = stream.tell()
    stream.seek(0)
    return stream.read(size)
