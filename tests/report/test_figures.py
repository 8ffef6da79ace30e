"""What the figures show."""

import re

import numpy as np
import pytest
from helpers import logistic, note, quietly
from matplotlib import pyplot as plt
from matplotlib.collections import LineCollection
from outside import RIVALS

import ecosweep
from ecosweep.report import mathml

CLAIMS = [
    {"source": "Lemma 1", "when": ["s^2 > 3*r", "r >= 0"], "then": {"x": "extinct"}}
]


@pytest.fixture(scope="module")
def summary():
    yield quietly(
        logistic() | {"claims": CLAIMS},
        {"s": np.linspace(0, 2, 9), "r": np.linspace(0.1, 1.3, 9)},
        replicates=8,
        horizon=60,
    )
    plt.close("all")


def test_regions_are_named_in_place_within_one_column(summary):
    figure = ecosweep.plot(summary)
    assert figure.get_figwidth() < 3.5
    places = {
        " ".join(text.get_text().split()): np.array(text.get_position()).astype(int)
        for text in figure.axes[0].texts
    }
    verdicts = {
        name: summary["simulated"].values[(*place, 0)] for name, place in places.items()
    }
    assert verdicts == {"x persists": "persists", "x extinct": "extinct"}


def test_a_theorem_is_outlined_by_its_conditions_and_not_by_cells(summary):
    (outline,) = note(summary, "outlines")
    assert len(outline["points"]["s"]) > 100
    np.testing.assert_allclose(
        outline["points"]["r"],
        np.square(outline["points"]["s"]) / 3,
        atol=1e-4,
        equal_nan=False,
    )
    # The covered side, under the parabola, is on the left.
    assert outline["points"]["s"][0] > outline["points"]["s"][-1]


def test_the_measured_boundary_is_there_without_theory(summary):
    ax = ecosweep.plot(summary.assign_attrs(boundaries="[]", outlines="[]")).axes[0]
    ((line,),) = (
        each.get_segments()
        for each in ax.collections
        if isinstance(each, LineCollection)
    )
    s, r = (line - 0.5).T * [[0.25], [0.15]] + [[0], [0.1]]
    np.testing.assert_allclose(r, s**2 / 2, atol=0.01, equal_nan=False)


def test_rates_against_each_other_and_along_an_axis(summary):
    assert (
        ecosweep.plot(summary, "invasion_rates")
        .axes[0]
        .get_ylabel()
        .startswith("λ, measured")
    )
    (critical,) = ecosweep.plot(summary.isel(r=6), "invasion_rates").axes[0].texts
    assert critical.get_text() == "1.414"


def test_chance_is_shaded():
    chances = quietly(
        RIVALS, {"x": [0.2, 0.3], "y": [0.2, 0.3]}, replicates=32, horizon=60
    )
    shading = ecosweep.plot(chances).axes[0].collections[1].get_array()
    assert np.ma.count(shading) == 4
    np.testing.assert_array_equal(
        shading.T, chances["persistence_probability"].sel(species="x")
    )


def test_one_cell_shows_paths_and_a_distribution(summary):
    over_time, density = ecosweep.plot(summary.isel(s=2, r=6)).axes
    assert over_time.get_title("left").startswith(
        "x: persists (theory: persists), λ = 0.875"
    )
    assert (len(over_time.lines), density.get_ylabel()) == (5, "density")


def test_each_figure_is_a_pdf_with_embedded_fonts(finished):
    folder = finished / "results" / "map" / "figures"
    pictures = list(folder.glob("*.png"))
    assert len(pictures) >= 3
    for picture in pictures:
        content = picture.with_suffix(".pdf").read_bytes()
        assert b"/FontFile2" in content
        assert b"/Type3" not in content


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        ("b/m < d + sigma2^2/2", "bm<d+σ₂22"),
        (
            "invasion(prey, predator) >= 0 or mean(r) != 1",
            "λ(prey∣predator)≥0 or ⟨r⟩≠1",
        ),
        ("<script>", "&lt;script&gt;"),
    ],
)
def test_conditions_are_typeset_and_stay_text(typed, shown):
    assert re.sub("</?(m|code)[^>]*>", "", mathml.condition(typed)) == shown.replace(
        "<d", "&lt;d"
    )
