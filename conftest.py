"""What the tests and the docstrings' examples share."""

import gc
import os

# Tests run side by side, so a second thread of BLAS would only spin. NumPy reads this as it loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import matplotlib
import pytest
from matplotlib.figure import Figure

import helm_mp
from helm_mp.report import figures

matplotlib.use("Agg")
# With sympy, pandas and matplotlib loaded, Python would spend much of its time looking for cycles.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_SEEDS = 2
# These compute the same locus as the example of the function `locus`.
_CENSUS_EXAMPLES = {"helm_mp.api.locus.Locus", "helm_mp.api.locus.Locus.plot"}


def pytest_itemcollected(item):
    """A property is tested on its first seeds, and the census takes the others."""
    seed = item.callspec.params.get("seed") if hasattr(item, "callspec") else None
    if (isinstance(seed, int) and seed >= _SEEDS) or item.name in _CENSUS_EXAMPLES:
        item.add_marker(pytest.mark.census)


def pytest_collection_finish():
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


@pytest.fixture(autouse=True)
def _examples(request, doctest_namespace):
    """Examples in docstrings run in an empty folder, with `helm_mp` imported."""
    if isinstance(request.node, pytest.DoctestItem):
        doctest_namespace["helm_mp"] = helm_mp
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture(autouse=True)
def _sketches(request, monkeypatch):
    """A figure is drawn, but encoded as a file only in the tests that are marked `pictures`."""

    def sketch(draw, kinds, *_, **__):
        draw(Figure().add_subplot())
        return [b"a sketch"] * len(kinds)

    if not request.node.get_closest_marker("pictures"):
        monkeypatch.setattr(figures, "render", sketch)
