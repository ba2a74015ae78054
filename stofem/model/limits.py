"""The largest inputs that are read. Each is far above real use, and keeps a wrong file from exhausting the machine."""

from stofem.errors import InputError

FILE_BYTES = 2**30  # a mesh with all that it includes, or a data file
MODEL_BYTES = 2**24
ELEMENTS = 5_000_000
NODES = 20_000_000
SET_MEMBERS = 100_000_000  # in all the sets of a deck
INCLUDE_DEPTH = 20
INCLUDES = 10_000
VARIABLES = 5000
CORRELATED_PAIRS = 200_000
EXPRESSION_LENGTH = 30_000
EXPRESSION_DEPTH = 100
BLOCKS = 200


def require_within(count: float, most: int, what: str, cure: str) -> None:
    if not count <= most:
        raise InputError(f"{count:,.0f} {what} is more than the limit of {most:,}. {cure}")
