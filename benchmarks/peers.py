"""The same job in other programs: clusters at a cutoff of 1, with their gyration tensors."""

import sys
import warnings
from typing import Any

import numpy as np

warnings.filterwarnings("ignore", message=".*OVITO.*PyPI")


def ovito_modifier(**options: Any) -> Any:
    from ovito.modifiers import ClusterAnalysisModifier

    return ClusterAnalysisModifier(cutoff=1.0, compute_gyration=True, sort_by_size=True, **options)


def ovito_data(points: np.ndarray, cell: np.ndarray) -> Any:
    from ovito.data import DataCollection

    data = DataCollection()
    data.create_cell(np.column_stack([cell.T, np.zeros(3)]), pbc=(True, True, True))
    data.create_particles(count=len(points)).create_property("Position", data=points)
    return data


def ovito_clusters(data: Any) -> Any:
    result = data.clone()
    result.apply(ovito_modifier())
    return result


def ovito_labels(result: Any) -> np.ndarray:
    return np.array(result.particles["Cluster"], dtype=np.int64)


def ovito_lengths(result: Any) -> np.ndarray:
    xx, yy, zz, xy, xz, yz = np.array(result.particle_systems["clusters"]["Gyration Tensor"]).T
    tensors = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]).T
    return np.sqrt(np.linalg.eigvalsh(tensors).clip(0))


def ovito_regions(data: Any) -> Any:
    from ovito.modifiers import ConstructSurfaceModifier as Surface

    result = data.clone()
    result.apply(Surface(method=Surface.Method.GaussianDensity, grid_resolution=64, identify_regions=True))
    return result


def freud_clusters(points: np.ndarray, cell: np.ndarray) -> tuple[Any, Any]:
    """`points` are about the centre of the cell."""
    import freud

    freud.parallel.set_num_threads(1)
    system = (freud.Box.from_matrix(cell.T), points)
    clusters = freud.cluster.Cluster().compute(system, neighbors={"r_max": 1.0})
    return clusters, freud.cluster.ClusterProperties().compute(system, clusters.cluster_idx)


def ovito_whole_run(path: str) -> None:
    """Print a row for each cluster of at least three particles of type 1 in each frame."""
    from ovito.io import import_file
    from ovito.modifiers import SelectTypeModifier

    pipeline = import_file(path)
    pipeline.modifiers.extend([SelectTypeModifier(types={1}), ovito_modifier(only_selected=True)])
    for frame, data in enumerate(pipeline.frames):
        for size, lengths in zip(data.particle_systems["clusters"]["Cluster Size"], ovito_lengths(data), strict=True):
            if size >= 3:
                print(frame, size, *lengths)


def pylimer_conductivity(points: np.ndarray, cell: np.ndarray, bonds: np.ndarray) -> np.ndarray:
    """The stress of a phantom network of unit springs, in which every particle is a cross-link."""
    from pylimer_tools_cpp import MEHPForceBalance2, Universe

    universe, n = Universe(*cell.diagonal()), len(points)
    universe.add_atoms(list(range(1, n + 1)), [2] * n, *points.T.tolist(), *[[0] * n] * 3)
    universe.add_bonds(*(bonds.T + 1).tolist())
    balance = MEHPForceBalance2(universe, 2)
    balance.run_force_relaxation()
    return np.array(balance.get_stress_tensor())


if __name__ == "__main__":
    ovito_whole_run(sys.argv[1])
