"""How large an input may be, packed or unpacked. `docs/inputs.md` sets each limit beside real use."""

from pathlib import Path

from grace_l2.errors import InputError

LARGEST_CONFIG = 1_000_000
LARGEST_SERIES = 500_000_000  # Level-1B, AOD1B, Earth orientation and events
LARGEST_FILE = 2_000_000_000
LARGEST_MATRIX = 16_000_000_000  # normal equations and covariances as text
LARGEST_BUNDLE = 50_000_000_000
MOST_MEMBERS = 100_000
DEEPEST_NESTING = 20  # of the tables and lists in a config
# Measured numbers never pack this well. A large file that does is refused before it fills the memory.
_MOST_UNPACKING = 100
_ALWAYS_UNPACKED = 200_000_000


def require_size(path: Path | str, size: int, limit: int) -> None:
    """Refuse an input of more than `limit` bytes."""
    if size > limit:
        raise InputError(f"{path} holds more than {limit / 1e6:,.0f} MB, the limit for its kind. Is it the right file?")


def require_plausible_unpacking(path: Path, packed_size: int, unpacked_size: int) -> None:
    """Refuse a large file whose first `packed_size` bytes have unpacked to far more than any data do."""
    if unpacked_size > max(_ALWAYS_UNPACKED, _MOST_UNPACKING * packed_size):
        raise InputError(
            f"{path} holds more than {_ALWAYS_UNPACKED / 1e6:,.0f} MB and unpacks to over {_MOST_UNPACKING} times its "
            "size, the limit for a packed file. Is it the right file? If so, unpack it."
        )


def require_plausible_datasets(path: Path, file_size: int, declared_size: int) -> None:
    """Refuse an HDF5 file whose datasets declare far more bytes than the file can hold."""
    if declared_size > max(_ALWAYS_UNPACKED, _MOST_UNPACKING * file_size):
        raise InputError(
            f"{path} declares {declared_size / 1e6:,.0f} MB of data. The limit is {_ALWAYS_UNPACKED / 1e6:,.0f} MB, or "
            f"{_MOST_UNPACKING} times the size of the file. Is it the right file? If so, store it without compression."
        )
