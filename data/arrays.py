"""Names for the array types that the packages pass around."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
# Spike counts take two bytes each, because a long recording has a great many of them.
Counts = NDArray[np.int16]
# For arrays whose type depends on the input, such as bins that hold either counts or features.
Numbers = NDArray[Any]

# Enough that no two of a lab's decoders share a fingerprint by chance.
_FINGERPRINT_DIGITS = 12


def fingerprint(arrays: Mapping[str, Numbers]) -> str:
    """A short digest of named arrays, which saving and loading them leave as it is."""
    digest = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        digest.update(name.encode())
        digest.update(np.asarray(array, "<f8").tobytes())
    return digest.hexdigest()[:_FINGERPRINT_DIGITS]
