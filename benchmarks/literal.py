"""The paper's algorithms as printed, on scikit-learn's solvers: slow twins of the fast paths.

The tests compare answers with these, and the benchmarks compare times.
"""

import numpy as np
from sklearn import linear_model


def sklearn_model(name, lam, rows):
    """scikit-learn's solver for MSE + λΩ(w) on so many rows."""
    exact = {"tol": 1e-12, "max_iter": 500_000}
    if name == "ols":
        return linear_model.LinearRegression()
    if name == "ridge":
        return linear_model.Ridge(alpha=rows * lam / 2)
    return linear_model.ElasticNet(alpha=lam / 2, l1_ratio=1 if name == "lasso" else 0.5, **exact)


def fit(name, lam, X, y):
    return sklearn_model(name, lam, len(y)).fit(X, y)


def mse(fitted, X, y):
    return float(np.mean((fitted.predict(X) - y) ** 2))


def trim(name, lam, X, y, count):
    """Algorithm 2, started from all rows. Gives the fit and the rows that it kept."""
    kept = np.arange(len(y))
    while True:
        fitted = fit(name, lam, X[kept], y[kept])
        nearest = np.sort(np.argsort(np.abs(fitted.predict(X) - y))[:count])
        if np.array_equal(nearest, kept):
            return fitted, kept
        kept = nearest


def roni_impacts(name, lam, X, y, sample, validation):
    """For each row, the validation MSE of a fit to ``sample`` with it, less that without it."""

    def error(mask):
        return mse(fit(name, lam, X[mask], y[mask]), X[validation], y[validation])

    base, others = error(sample), np.eye(len(y), dtype=bool)
    return np.where(sample, -1, 1) * (np.array([error(sample ^ row) for row in others]) - base)


def algorithm_1(lam, train, validation, start, domain, sweeps, eta=1.0, beta=0.75, epsilon=1e-5):
    """Ridge, over (x, y), on the validation objective: a refit for every step of every row."""
    rows, lower = np.column_stack(start), np.append(domain.lower, domain.y_lower)
    upper = np.append(domain.upper, domain.y_upper)

    def refit(rows):
        X, y = np.vstack([train[0], rows[:, :-1]]), np.append(train[1], rows[:, -1])
        fitted = fit("ridge", lam, X, y)
        return fitted, mse(fitted, *validation)

    fitted, value = refit(rows)
    for _ in range(sweeps):
        before = value
        for row in range(len(rows)):
            point = rows[row]
            slope = _gradient(lam, fitted, train[0], validation, rows, row) * (upper - lower)
            slope[np.where(slope > 0, point >= upper, point <= lower)] = 0
            step, failures = eta, 0
            while slope.any() and failures < 8:
                ahead = point + step * slope / np.abs(slope).max() * (upper - lower)
                moved = rows.copy()
                moved[row] = np.column_stack(domain.project(ahead[None, :-1], ahead[-1:]))
                new_fit, new_value = refit(moved)
                gain = new_value - value
                if gain > 0:
                    rows, point, fitted, value = moved, ahead, new_fit, new_value
                else:
                    step, failures = step * beta, failures + 1
                if abs(gain) < epsilon:
                    break
        if abs(value - before) < epsilon:
            break
    return rows[:, :-1], rows[:, -1]


def _gradient(lam, fitted, X_clean, validation, rows, row):
    """The chain rule through the whole Jacobian of the fit with respect to one row."""
    X = np.vstack([X_clean, rows[:, :-1]])
    design, width = np.column_stack([X, np.ones(len(X))]), X.shape[1]
    hessian = design.T @ design + np.diag([len(X) * lam / 2] * width + [0])
    x, residual = design[len(X_clean) + row], fitted.predict(rows[[row], :-1])[0] - rows[row, -1]
    by_x = np.outer(x, fitted.coef_) + residual * np.eye(width + 1, width)
    jacobian = -np.linalg.solve(hessian, np.column_stack([by_x, -x]))
    errors = fitted.predict(validation[0]) - validation[1]
    return 2 * np.append(errors @ validation[0], errors.sum()) / len(errors) @ jacobian
