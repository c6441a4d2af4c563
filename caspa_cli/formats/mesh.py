"""Triangle meshes for viewers, in binary PLY and legacy VTK. Each triangle has the number of its domain."""

from typing import BinaryIO

import numpy as np

MESH_ENDINGS = (".ply", ".vtk")


def write_ply(file: BinaryIO, points: np.ndarray, triangles: np.ndarray, domain: np.ndarray) -> None:
    header = [
        *("ply", "format binary_little_endian 1.0", f"element vertex {len(points)}"),
        *(f"property float {axis}" for axis in "xyz"),
        "property int domain",
        *(f"element face {len(triangles)}", "property list uchar int vertex_indices", "end_header\n"),
    ]
    vertices = np.zeros(len(points), [("place", "<f4", 3), ("domain", "<i4")])
    vertices["place"] = points
    vertices["domain"][triangles] = domain[:, None]  # more viewers colour by a vertex's property than by a face's
    faces = np.empty(len(triangles), [("count", "u1"), ("corners", "<i4", 3)])
    faces["count"], faces["corners"] = 3, triangles
    file.writelines(["\n".join(header).encode(), vertices.tobytes(), faces.tobytes()])


def write_vtk(file: BinaryIO, points: np.ndarray, triangles: np.ndarray, domain: np.ndarray) -> None:
    n, triangle_type = len(triangles), 5
    file.write(b"# vtk DataFile Version 4.2\ncaspa domains\nBINARY\nDATASET UNSTRUCTURED_GRID\n")
    for heading, numbers in {
        f"POINTS {len(points)} float": points.astype(">f4"),
        f"CELLS {n} {4 * n}": np.column_stack([np.full(n, 3), triangles]).astype(">i4"),
        f"CELL_TYPES {n}": np.full(n, triangle_type, ">i4"),
        f"CELL_DATA {n}\nSCALARS domain int 1\nLOOKUP_TABLE default": domain.astype(">i4"),
    }.items():
        file.writelines([f"{heading}\n".encode(), numbers.tobytes(), b"\n"])
