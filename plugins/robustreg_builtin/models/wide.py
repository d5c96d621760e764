"""Ridge and least squares on far more columns than rows.

Their coefficients lie in the span of the centred rows, and a rotation changes neither the error nor
the penalty. So they can be fitted in a basis of that span, with at most one column for each row.
"""

import numpy as np
from scipy.linalg import svd

from robustreg_builtin.aliases import Array

_LEAST_COLUMNS = 500  # with fewer, a fit in the table's own columns is quick enough
_LEAST_COLUMNS_PER_ROW = 2  # with fewer, the basis costs about as much as it saves


def row_basis(X: Array, rho: float) -> Array | None:
    """Orthonormal columns that span the centred rows. None for a lasso, or if they save no time."""
    if rho or X.shape[1] < max(_LEAST_COLUMNS, _LEAST_COLUMNS_PER_ROW * len(X)):
        return None
    basis, sizes, _ = svd((X - X.mean(axis=0)).T, full_matrices=False, lapack_driver="gesvd")
    is_real = sizes > np.finfo(float).eps * X.shape[1] * sizes[0]
    return basis[:, is_real] if is_real.any() else None
