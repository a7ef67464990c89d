"""The RPE paper's Algorithm 2 in plain numpy, step by step."""

import numpy as np


def plain_residuals(basis, series, outliers):
    windows = np.lib.stride_tricks.sliding_window_view(series, len(basis))
    holes, residuals = np.isnan(windows).any(axis=1).tolist(), []
    for window, has_holes in zip(windows, holes, strict=True):
        rows, points = basis, window
        if has_holes:
            rows, points = basis[~np.isnan(window)], window[~np.isnan(window)]
        plain = np.linalg.lstsq(rows, points, rcond=None)[0] if has_holes else rows.T @ points
        kept = np.argsort(np.abs(points - rows @ plain))[: len(points) - outliers]
        rows = rows[kept]
        residuals.append(
            window[-1] - basis[-1] @ np.linalg.solve(rows.T @ rows, rows.T @ points[kept])
        )
    return np.array(residuals)
