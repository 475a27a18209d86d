"""Choosing along a network of 200,000 vertices, beside SciPy's table of all pairs."""

import json
import time

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from benchmarks.bench import show

_ROWS = 20_000
# A grid of so many corners a side, less some streets, with one bend in each street, has about 200,000 vertices.
_SIDE = 268
_KEPT = 0.9
_BLOCK_METRES = 100
_TIMED_ROWS = 40
_CRS = ("--crs", "EPSG:32633", "--roads-crs", "EPSG:32633")
_ORIGIN = np.array([480_000, 5_000_000])


def city(rng):
    """The vertices, and [street, (first, bend, last)]. A third of the vertices are junctions, as in real towns."""
    corners = _BLOCK_METRES * (np.argwhere(np.ones((_SIDE, _SIDE))) + rng.uniform(-0.3, 0.3, (_SIDE**2, 2)))
    numbers = np.arange(_SIDE**2).reshape(_SIDE, _SIDE)
    ends = np.vstack([np.column_stack([grid[:-1].ravel(), grid[1:].ravel()]) for grid in (numbers, numbers.T)])
    ends = ends[rng.random(len(ends)) < _KEPT]
    bends = corners[ends].mean(axis=1) + rng.normal(0, _BLOCK_METRES / 15, (len(ends), 2))
    streets = np.column_stack([ends[:, 0], len(corners) + np.arange(len(ends)), ends[:, 1]])
    return (_ORIGIN + np.vstack([corners, bends])).round(2), streets


def write_city(bench):
    """The files of the rows and of the streets, and the graph as SciPy takes it."""
    rng = np.random.default_rng(0)
    vertices, streets = city(rng)
    features = [
        {"type": "Feature", "properties": {}, "geometry": {"type": "LineString", "coordinates": line}}
        for line in vertices[streets].tolist()
    ]
    roads = bench.folder / "streets.geojson"
    roads.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    homes = bench.write("homes.csv", _ORIGIN + rng.uniform(0, _BLOCK_METRES * (_SIDE - 1), (_ROWS, 2)))
    tails, heads = np.hstack([streets[:, pair].T for pair in ([0, 1], [1, 0], [1, 2], [2, 1])])
    lengths = np.linalg.norm(vertices[tails] - vertices[heads], axis=1)
    return homes, roads, csr_array((lengths, (tails, heads)), shape=(len(vertices),) * 2)


def table_seconds(graph):
    """For a search from each row, as a sample of them foretells."""
    sources = np.random.default_rng(1).choice(graph.shape[0], _TIMED_ROWS)
    began = time.process_time()
    dijkstra(graph, indices=sources)
    return (time.process_time() - began) * _ROWS / _TIMED_ROWS


def run(bench):
    homes, roads, graph = write_city(bench)
    full = table_seconds(graph)
    print(f"      {graph.shape[0]:,} vertices and {_ROWS:,} rows: SciPy's Dijkstra needs {full:.0f} s for all pairs")
    for name, options in (
        ("100 sites by p-median", ("-n", 100, "--criterion", "p-median")),
        ("a cover within 1.5 km", ("--within", "1.5km")),
    ):
        timing = bench.spacefill("select", homes, "--roads", roads, *_CRS, *options, repeats=1)
        report = timing.report
        print(f"      {name}: {timing}, {report['ndesign']} sites, mean trip {report['mean_distance']:.1f} m")
        show(f"{name}, SciPy's time over ours", full / timing.seconds, least=10)
        show(f"{name}, megabytes", timing.megabytes, most=2000)
