"""Array types that state their number of dimensions, from which a kernel's signature is read."""

from collections.abc import Callable
from typing import Annotated, Any, cast

import numpy as np
from numpy.typing import NDArray

Floats = Annotated[NDArray[np.float64], np.float64, 1]
Matrix = Annotated[NDArray[np.float64], np.float64, 2]
Matrices = Annotated[NDArray[np.float64], np.float64, 3]
Ints = Annotated[NDArray[np.int64], np.int64, 1]
Pairs = Annotated[NDArray[np.int64], np.int64, 2]
Indices = Annotated[NDArray[np.uint32], np.uint32, 1]
Bools = Annotated[NDArray[np.bool_], np.bool_, 1]
Mask = Annotated[NDArray[np.bool_], np.bool_, 2]

# A kernel checks every signed index for being negative, which slows its innermost loops. So they use unsigned ones.
unsigned = cast(Callable[[Any], int], np.uint64)
signed = cast(Callable[[Any], int], np.int64)
