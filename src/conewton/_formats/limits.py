"""What a file may claim, checked before any memory is set aside for it."""

from .._types import Integers

# Variables or rows.
MOST_DECLARED = 100_000_000
# Up to this size a claim is taken on trust. Beyond it, the file must hold data in proportion.
TRUSTED_SIZE = 5_000_000
SIZE_PER_ENTRY = 10

# Bytes, after decompression.
MOST_BYTES = 2 * 2**30
# Text takes long to scan, so beyond this many bytes it must be in proportion to the file that held it.
TRUSTED_TEXT = 256 * 2**20
TEXT_PER_BYTE = 100
LONGEST_LINE = 2**20
# SDPA has the whole objective on one line.
LONGEST_SDPA_LINE = 2**24


def check_declared(size: int, what: str, entries: int | None = None) -> None:
    """Refuse a number of rows or variables above the limit, or far above the `entries` that back it."""
    if size > MOST_DECLARED:
        raise ValueError(f"{size:,} {what} are declared, above the limit of {MOST_DECLARED:,}")
    if entries is not None and size > max(TRUSTED_SIZE, SIZE_PER_ENTRY * entries):
        raise ValueError(
            f"{size:,} {what} are declared, but the data has only {entries:,} entries; "
            f"above {TRUSTED_SIZE:,} the limit is {SIZE_PER_ENTRY} for each entry"
        )


def check_matrices(orders: Integers, entries: int | None = None) -> None:
    """As `check_declared`, for symmetric matrices. A sparse one may store little but its diagonal."""
    size = sum(order * (order + 1) // 2 for order in orders.tolist())
    check_declared(size, "entries of symmetric matrices")
    if entries is not None and size > TRUSTED_SIZE and orders.sum() > entries:
        raise ValueError(
            f"{size:,} entries of symmetric matrices are declared, but the data has only {entries:,}; "
            f"above {TRUSTED_SIZE:,} the limit is one row of a matrix for each entry"
        )


def text_allowance(stored_size: int) -> int:
    """The most bytes of text that a file of this size may expand to."""
    return min(MOST_BYTES, max(TRUSTED_TEXT, TEXT_PER_BYTE * stored_size))


class ByteBudget:
    """Counts the bytes that one file expands to."""

    def __init__(self, limit: int | None = None) -> None:
        self._limit = self._left = MOST_BYTES if limit is None else limit

    def spend(self, count: int, what: str = "the data") -> None:
        self._left -= count
        if self._left < 0:
            raise ValueError(f"{what} expands beyond the limit of {self._limit:,} bytes")
