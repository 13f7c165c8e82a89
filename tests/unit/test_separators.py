"""The cuts of nested dissection, against SciPy's maximum flow."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

from rangefix._solver.linear.separators import least_cut, new_paths


def levelled_graph(seed):
    """Random points that are linked to those nearby, and each one's hops from the leftmost, or -1."""
    rng = np.random.default_rng(seed)
    points = rng.random((300, 2)) * [2, 1]
    is_linked = np.linalg.norm(points[:, None] - points, axis=2) < rng.uniform(0.13, 0.2)
    np.fill_diagonal(is_linked, False)
    hops = csgraph.shortest_path(is_linked, unweighted=True, indices=points[:, 0].argmin())
    return is_linked, np.where(np.isfinite(hops), hops, -1).astype(np.int64)


def paths_across(is_linked, is_before, is_inside, is_after):
    """The most that share no node inside: each of those is an entrance and an exit, joined by a capacity of 1."""
    nodes = len(is_linked)
    source, sink = 2 * nodes, 2 * nodes + 1
    capacity = np.zeros((sink + 1, sink + 1), np.int32)
    capacity[:nodes, nodes:source] = np.diag(np.where(is_inside, 1, nodes))
    capacity[nodes:source, :nodes] = nodes * is_linked
    capacity[source, :nodes] = nodes * is_before
    capacity[nodes:source, sink] = nodes * is_after
    return csgraph.maximum_flow(sparse.csr_array(capacity), source, sink).flow_value


@pytest.mark.parametrize("levels", [1, 2, 4])
@pytest.mark.parametrize("seed", range(8))
def test_a_cut_parts_the_graph_and_none_is_smaller(seed, levels):
    is_linked, level = levelled_graph(seed)
    lowest = level.max() // 3
    is_before, is_after = (level >= 0) & (level < lowest), level >= lowest + levels
    is_inside = (level >= lowest) & ~is_after
    band = np.flatnonzero(is_inside)[np.argsort(level[is_inside], kind="stable")].astype(np.uint32)
    graph = sparse.csr_array(is_linked)

    cut = least_cut(graph.indptr.astype(np.int64), graph.indices.astype(np.uint32), level, band, new_paths(len(level)))

    assert len(cut) == paths_across(is_linked, is_before, is_inside, is_after) > 0
    is_linked[cut] = is_linked[:, cut] = False
    _, piece = csgraph.connected_components(is_linked)
    assert not set(piece[is_before]) & set(piece[is_after])
