"""The RPE paper's Algorithm 2 in plain numpy, step by step."""

import numpy as np


def plain_residuals(basis, series, outliers):
    size, residuals = len(basis), []
    for first in range(len(series) - size + 1):
        window = series[first : first + size]
        present = np.flatnonzero(~np.isnan(window))
        if len(present) == size:
            errors = np.abs(window - basis @ (basis.T @ window))
        else:
            plain = np.linalg.lstsq(basis[present], window[present], rcond=None)[0]
            errors = np.abs(window - basis @ plain)[present]
        kept = present[np.argsort(errors)[: len(present) - outliers]]
        rows = basis[kept]
        residuals.append(
            window[-1] - basis[-1] @ np.linalg.solve(rows.T @ rows, rows.T @ window[kept])
        )
    return np.array(residuals)
