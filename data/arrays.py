"""Names for the array types that the packages pass around."""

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
