"""The period of a structure, from the main peak of its structure factor."""

import math

import numpy as np

from caspa_cli.engine.domains.voxels import Voxels, quadratic

_HIGHEST_PEAK = 2  # in 1 / width. Finer structure is smoothed away


def main_peak(voxels: Voxels, density: np.ndarray, n_particles: int, width: float) -> float:
    """The wavelength of the structure factor's highest shell, or nan."""
    from scipy import fft

    density = density[:1] if voxels.n_dimensions == 2 else density
    waves = fft.rfftn(density)
    phases = [2 * np.pi * np.fft.fftfreq(n) for n in density.shape]
    phases[2] = np.abs(phases[2][: waves.shape[2]])
    shell = (
        np.pi / np.linalg.norm(voxels.steps * np.array(density.shape)[:, None], axis=1)[-voxels.n_dimensions :].max()
    )
    n_shells = int(_HIGHEST_PEAK / width / shell) + 2
    sums = np.zeros((4, n_shells))
    for layer, squares in zip(waves, quadratic(np.linalg.inv(voxels.steps @ voxels.steps.T), phases), strict=True):
        kept = (squares > 0) & (squares < (_HIGHEST_PEAK / width) ** 2)
        k, factor = np.sqrt(squares[kept]), np.abs(layer[kept] * voxels.voxel_volume).astype(float) ** 2
        share = np.broadcast_to(np.where(phases[2] == 0, 0.5, 1), kept.shape)[kept]  # that plane holds both k and -k
        for row, weights in zip(sums, (1, factor, factor**2, factor**2 * k), strict=True):
            row += np.bincount(np.rint(k / shell).astype(int), share * weights, n_shells)
    n_waves = sums[0].clip(min=0.5)
    means = sums[1] / n_waves / max(n_particles, 1)
    stands_out = means > 2 + 12 / np.sqrt(n_waves)  # an ideal gas has 1, with a scatter of 1 a wave
    if not stands_out.any():
        return math.nan
    peak = int(np.argmax(means * stands_out))
    weight, weighted = sums[2:, max(peak - 1, 0) : peak + 2].sum(axis=1)
    return float(2 * np.pi * weight / weighted)
