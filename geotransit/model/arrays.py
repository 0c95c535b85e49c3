"""Short names for array types."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Flags = NDArray[np.bool_]
# Unsigned, so that compiled loops need not allow for indices that count from the end.
Indices = NDArray[np.uint32]
