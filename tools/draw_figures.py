"""`make figures`: keeps the figures of the gallery, and those that the examples of the
manual make, in docs/figures/."""

import contextlib
import tempfile

from ecosweep.model.spec.load import catalog_names
from tools.examples import DOCS, Session, figures_of, keep_figure

GALLERY = DOCS.parent / "results" / "gallery"
"""Where `make figures` runs config/gallery.yaml."""
_SHOWN_BY_RISK = ("birth_death", "reed_frost")
"""Their long-run outcome is the same in every cell."""

if __name__ == "__main__":
    for name in catalog_names():
        figure = "extinction_probability" if name in _SHOWN_BY_RISK else "phase_diagram"
        made = GALLERY / name / "figures" / f"{figure}.png"
        keep_figure(made, DOCS / "figures" / "gallery" / f"{name}.png")
    for page in filter(figures_of, sorted(DOCS.glob("*.md"))):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            Session().run(page)
            for kept, made in figures_of(page).items():
                keep_figure(made, kept)
