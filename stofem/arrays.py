"""Names for the array types in signatures."""

from typing import Any, TypeAlias

import numpy as np

# The dtype is a promise to the reader: NumPy's own annotations lose it in most arithmetic.
# These are the class itself, since stored data is read by them, and what `NDArray` is varies with NumPy's version.
Floats: TypeAlias = np.ndarray
Indices: TypeAlias = np.ndarray
Mask: TypeAlias = np.ndarray
Sparse = Any  # a scipy.sparse array, for which SciPy ships no annotations
