"""Names for the array types in signatures."""

from typing import Any

from numpy.typing import NDArray

# The dtype is a promise to the reader: NumPy's own annotations lose it in most arithmetic.
Floats = NDArray[Any]
Indices = NDArray[Any]
Mask = NDArray[Any]
Sparse = Any  # a scipy.sparse array, for which SciPy ships no annotations
