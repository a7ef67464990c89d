"""The HT-RPCA paper's synthetic case, and its algorithm as written: the peer of `decompose`."""

from dataclasses import dataclass

import numpy as np

from offspan.support.arrays import Floats


@dataclass(frozen=True)
class Case:
    readings: Floats  # NaN where missing
    regular: Floats
    anomalies: Floats

    def errors(self, sparse: Floats) -> tuple[float, float]:
        """RMSE and MAE of the anomalies found, over the entries observed."""
        error = (sparse - self.anomalies)[~np.isnan(self.readings)]
        return float(np.sqrt(np.mean(error**2))), float(np.mean(np.abs(error)))

    def filling_error(self, low_rank: Floats) -> float:
        """RMSE of the regular part, over the entries missing."""
        return float(np.sqrt(np.mean((low_rank - self.regular)[np.isnan(self.readings)] ** 2)))


def synthetic_case(
    sensors: int = 100, length: int = 1200, *, period: int = 80, missing: float = 0, seed: int = 0
) -> Case:
    """Section IV-B: four harmonics, anomalies in a tenth of the entries, and a little noise."""
    random = np.random.default_rng(seed)
    harmonic, shape = np.arange(1, 5)[:, None], (sensors, length)
    waves = np.sin(harmonic * (2 * np.pi * np.arange(1, length + 1) / period + np.pi / 4))
    regular = random.normal(0, 20, (sensors, 4)) @ waves
    anomalies = random.normal(0, 40, shape) * (random.random(shape) < 0.1)
    readings = regular + anomalies + random.normal(0, 0.1, shape)
    readings[random.random(shape) < missing] = np.nan
    return Case(readings, regular, anomalies)


def plain_decompose(
    Z: Floats, delay: int, gamma: float, rho: float = 5e-5, tolerance: float = 1e-5
) -> tuple[Floats, Floats]:
    """Algorithm 2, with the paper's settings. A delay of 1 makes it plain RPCA."""
    missing = np.isnan(Z)
    M = np.where(missing, 0, Z)
    size = np.linalg.norm(M)
    S, E = np.zeros_like(M), np.zeros_like(M)
    while True:
        L = plain_shrink(M - S + E / rho, delay, 1 / rho)
        rest = M - L + E / rho
        S = np.sign(rest) * np.maximum(np.abs(rest) - gamma / rho, 0)
        M = np.where(missing, L + S - E / rho, M)
        E += rho * (M - L - S)
        rho *= 1.1
        if np.linalg.norm(M - L - S) < tolerance * size:
            return L, np.where(missing, 0, S)


def plain_shrink(Y: Floats, delay: int, threshold: float) -> Floats:
    """Algorithm 1 between Hankelisation and its inverse, with a full SVD of each slice."""
    width = Y.shape[1] - delay + 1
    slices = np.fft.rfft(np.stack([Y[:, t : t + width] for t in range(delay)]), axis=0)
    for k, part in enumerate(slices):
        left, values, right = np.linalg.svd(part, full_matrices=False)
        slices[k] = (left * np.maximum(values - threshold, 0)) @ right
    total, copies = np.zeros_like(Y), np.zeros(Y.shape[1])
    for t, copy in enumerate(np.fft.irfft(slices, delay, axis=0)):
        total[:, t : t + width] += copy
        copies[t : t + width] += 1
    return total / copies
