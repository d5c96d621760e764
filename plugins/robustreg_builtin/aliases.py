"""Short names for the types that the algorithms share."""

from typing import Annotated

import numpy as np
from annotated_types import Ge, Gt
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Rows = tuple[Array, Array]
Count = Annotated[int, Ge(1)]
Positive = Annotated[float, Gt(0)]
