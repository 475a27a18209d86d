"""100 sites from five bands of a large raster, beside scikit-learn's KMeans."""

import sys

import numpy as np
import rasterio
from scipy import fft
from scipy.spatial import KDTree

from benchmarks.bench import measure, show

_BANDS = 5
_SITES = 100
_SIDE, _QUICK_SIDE = 3163, 1000
_CELL = 10
# Only the fit is timed, while our time is that of the whole command.
_KMEANS = """
import sys, time, numpy as np
from sklearn.cluster import KMeans
cells = np.load(sys.argv[1])
began = time.perf_counter()
centres = KMeans(int(sys.argv[2]), random_state=0).fit(cells).cluster_centers_
print(time.perf_counter() - began)
np.save(sys.argv[3], centres)
"""


def smooth_bands(side):
    """[band, row, column]: mixtures of noise whose long waves are the strongest, as in terrain."""
    rng = np.random.default_rng(0)
    waves = side * np.hypot(fft.fftfreq(side)[:, None], fft.rfftfreq(side))
    heights = ((1 + (waves / 6) ** 2) ** -0.8).astype(np.float32)
    noises = (rng.standard_normal((side, side), np.float32) for _ in range(_BANDS))
    fields = np.array([fft.irfft2(fft.rfft2(noise) * heights, (side, side)) for noise in noises])
    fields /= fields.std(axis=(1, 2), keepdims=True)
    mixture = np.eye(_BANDS) + 0.4 * rng.standard_normal((_BANDS, _BANDS))
    return np.tensordot(mixture.astype(np.float32), fields, 1)


def write_raster(path, bands):
    count, height, width = bands.shape
    grid = {"crs": "EPSG:32633", "transform": rasterio.Affine(_CELL, 0, 400_000, 0, -_CELL, 5_000_000)}
    with rasterio.open(path, "w", "GTiff", width, height, count, dtype=bands.dtype, tiled=True, **grid) as raster:
        raster.write(bands)


def standardised(bands):
    cells = np.ascontiguousarray(bands.reshape(_BANDS, -1).T, float)
    cells -= cells.mean(axis=0)
    cells /= cells.std(axis=0)
    return cells


def mean_distance(cells, sites):
    return KDTree(sites).query(cells, workers=-1)[0].mean()


def run(bench):
    side = _QUICK_SIDE if bench.quick else _SIDE
    raster, matrix, found = (bench.folder / name for name in ("bands.tif", "cells.npy", "centres.npy"))
    bands = smooth_bands(side)
    write_raster(raster, bands)
    ours = bench.spacefill("select", raster, "-n", _SITES, "--covariates", f"band1:band{_BANDS}")
    plots = np.genfromtxt(bench.folder / "out.csv", delimiter=",", names=True)
    cells = standardised(bands)
    with rasterio.open(raster) as opened:
        chosen = np.ravel_multi_index(rasterio.transform.rowcol(opened.transform, plots["x"], plots["y"]), (side, side))
    np.save(matrix, cells)
    seconds = float(measure(sys.executable, "-c", _KMEANS, matrix, _SITES, found).out)
    our_mean, their_mean = mean_distance(cells, cells[chosen]), mean_distance(cells, np.load(found))
    print(
        f"      {_SITES} of {len(cells):,} cells: {ours}, mean distance {our_mean:.4f}; "
        f"KMeans {seconds:.1f} s, {their_mean:.4f} to its centres, which need not be cells"
    )
    show("our mean distance as a percentage of KMeans's", 100 * our_mean / their_mean, most=100)
    # Start-up and the search take about as long on a tenth of the cells.
    show("KMeans's time over ours", seconds / ours.seconds, least=3 if bench.quick else 10)
    show("our megabytes", ours.megabytes, most=2000)
