from types import SimpleNamespace

import numpy as np
import pytest

from psnp_opt.heuristics.kernel.archive import insert, new_archive
from psnp_opt.search.pareto import minimal


def archived(points, capacity):
    archive = new_archive(SimpleNamespace(row=[0]), np.full(points.shape[1], 1e-12), capacity)
    for k, point in enumerate(points):
        insert(archive, np.array([k]), point)
    kept = archive.obj_values[: archive.count]
    assert (points[archive.rows[: archive.count, 0]] == kept).all(), "rows and losses stay together"
    return kept


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_it_keeps_exactly_the_undominated_points(axes):
    points = np.random.default_rng(0).integers(40, size=(600, axes)).astype(float)
    assert sorted(archived(points, 200).tolist()) == minimal(points).tolist()


def test_a_dense_front_is_thinned_evenly_and_keeps_its_ends():
    x = np.random.default_rng(0).random(20_000) ** 2
    kept = np.sort(archived(np.column_stack([x, 5000 * (1 - x)]), 50)[:, 0])
    assert 40 <= len(kept) <= 50
    assert (kept[0], kept[-1]) == (x.min(), x.max())
    assert np.diff(kept).max() < 2 / 40


def test_a_dense_surface_is_covered():
    points = np.random.default_rng(0).dirichlet([1, 1, 1], 5000)
    kept = archived(points, 100)
    assert 60 <= len(kept) <= 100
    assert np.abs(points[:, None] - kept).max(axis=2).min(axis=1).max() < 0.15


def test_thinning_stops_once_the_front_is_sparse_again():
    x = np.linspace(1, 2, 500)
    close = [[k * 1e-6, -k * 1e-6] for k in range(10)]
    assert len(archived(np.vstack([np.column_stack([x, 3 - x]), close]), 30)) == 10
