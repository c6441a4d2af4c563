"""Transport through smooth shapes, which are given to the engine as fields."""

import numpy as np
import pytest
from support.phases import SIDE, cut, liquid

from caspa_cli import find_domains
from caspa_cli.engine.domains.pieces import find_pieces
from caspa_cli.engine.domains.transport import measure_transport
from caspa_cli.engine.domains.voxels import lay_voxels
from caspa_cli.engine.geometry.cell import make_cell, parse_periodic

CUBE, TILTED = 24.0 * np.eye(3), np.array([[24.0, 0, 0], [9, 22, 0], [-7, 8, 23]])


def transport(field, cell=CUBE, periodic="xyz"):
    """`field` takes fractional coordinates. The inside's values come first."""
    voxels = lay_voxels(np.empty((0, 3)), make_cell(cell, parse_periodic(periodic)), 0.9, 3)
    nodes = voxels.corner + np.moveaxis(np.indices(voxels.shape), 0, -1) @ voxels.steps
    values = np.ascontiguousarray(field(nodes @ np.linalg.inv(cell)), np.float32)
    pieces = find_pieces(voxels, values)
    order = np.argsort(~pieces.inside, kind="stable")
    return [each[order] for each in measure_transport(voxels, values, pieces)]


@pytest.mark.parametrize("cell", [CUBE, TILTED], ids=["cube", "tilted"])
@pytest.mark.parametrize("planes", [(0, 0, 1), (1, 1, 0), (1, -1, 0), (1, -2, 1)])
def test_lamellae(cell, planes):
    normal = np.linalg.inv(cell) @ planes
    diffusivity, tortuosity, neck = transport(lambda x: 0.2 - np.abs((x @ planes + 0.123) % 1 - 0.5), cell)
    across = np.eye(3) - np.outer(normal, normal) / (normal @ normal)
    np.testing.assert_allclose(diffusivity, [0.4 * across, 0.6 * across], atol=0.002)
    assert tortuosity == pytest.approx([1.5, 1.5], rel=0.002)
    assert neck == pytest.approx(np.array([0.4, 0.6]) / np.linalg.norm(normal), rel=0.04)


@pytest.mark.parametrize("cell", [CUBE, TILTED], ids=["cube", "tilted"])
@pytest.mark.parametrize("winding", [(0, 0, 1), (1, 1, 0), (1, -1, 1)])
def test_a_cylinder(cell, winding):
    axis = winding @ cell / np.linalg.norm(winding @ cell)

    def field(x):
        images = ((x + 0.013) % 1 - np.array(image) for image in np.ndindex(2, 2, 2))
        return 3.5 - np.min([np.linalg.norm(np.cross(each @ cell, axis), axis=-1) for each in images], axis=0)

    diffusivity, tortuosity, neck = transport(field, cell)
    share = np.pi * 3.5**2 * np.linalg.norm(winding @ cell) / np.linalg.det(cell)
    np.testing.assert_allclose(diffusivity[0], share * np.outer(axis, axis), atol=0.02 * share)
    assert (tortuosity[0], neck[0]) == (pytest.approx(3, rel=0.02), pytest.approx(7, rel=0.05))


def test_rayleighs_arrays_of_cylinders_and_spheres():
    across = transport(lambda x: np.linalg.norm(x[..., :2] % 1 - 0.51, axis=-1) - 0.3)[0][0, 0, 0]
    share = np.pi * 0.3**2
    assert across == pytest.approx(1 - 2 * share / (1 + share - 0.3058 * share**4), rel=0.005)
    diffusivity, tortuosity, neck = transport(lambda x: np.linalg.norm(x % 1 - 0.51, axis=-1) - 0.35)
    share = 4 / 3 * np.pi * 0.35**3
    assert diffusivity[0].diagonal() == pytest.approx(
        1 - 3 * share / (2 + share - 0.394 * share ** (10 / 3)), rel=0.005
    )
    assert neck[0] == pytest.approx(24 * (2**0.5 - 0.7), rel=0.02)
    assert np.isnan([tortuosity[1], neck[1], diffusivity[1, 0, 0]]).all()


def test_walls_bound_the_ball_and_the_current():
    diffusivity, _, neck = transport(lambda x: 0.3 - x[..., 2], periodic="xy")
    assert neck == pytest.approx([7.2, 16.8], rel=0.02)
    np.testing.assert_allclose(diffusivity[0], np.diag([0.3, 0.3, 0]), atol=1e-4)
    assert not diffusivity[:, 2].any()


@pytest.mark.parametrize("name", ["P", "D", "G"])
def test_minimal_surfaces_cut_from_a_liquid(name):
    assert find_domains(cut(name), [SIDE] * 3, 0.8, transport=True).tortuosity == pytest.approx([1.5, 1.5], rel=0.03)


def test_stripes_in_two_dimensions():
    points = liquid(2, 72)
    found = find_domains(points[points[:, 0] < 8], [SIDE, SIDE, 0], 0.5, periodic="xy", transport=True)
    assert (*found.tortuosity, *found.neck) == pytest.approx((2, 2, 16, 8), rel=0.04)
