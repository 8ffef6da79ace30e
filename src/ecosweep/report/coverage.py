"""The claims figure: where each claim applies, and where its conclusion holds."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ecosweep.outputs.verdicts import CONTRADICTED
from ecosweep.report.lines import draw_outline, draw_theory
from ecosweep.report.panels import Panel
from ecosweep.report.style import Legend, add_legend, panel_grid, swatch, text

_MOST_CLAIMS = 16
_OUTLINE = "#0B3C66"
_KINDS = {
    "false or unknown": "#F7F7F7",
    "true, not covered": "#CFE6F5",
    "covered": "#7FB0DC",
    "contradicted": "#C8553D",
}


def applying_claims(panel: Panel) -> list[int]:
    """The numbers of the claims that cover some cell, the contradicted ones first."""
    claims = panel.notes.claims
    numbers = [
        number
        for number, claim in enumerate(claims)
        if claim.covered and claim.conclusion
    ]
    numbers.sort(key=lambda number: claims[number].status != CONTRADICTED)
    return numbers[:_MOST_CLAIMS]


def claims(panels: list[Panel]) -> Figure:
    """A panel for each claim that applies, on the first facet."""
    panel, applying = panels[0], applying_claims(panels[0])
    legend: Legend = {name: swatch(fill) for name, fill in _KINDS.items()}
    title = ", ".join(filter(None, [panel.title, panel.caption]))
    figure, axes = panel_grid(
        title, max(len(applying), 1), height=3.3 if len(panel.plane) == 2 else 1.3
    )
    for ax, number in zip(axes, applying, strict=False):
        covered, true, wrong = (
            panel[f"claims_{name}"] >> number & 1
            for name in ("covering", "true", "contradicted")
        )
        # Each cell's place among `_KINDS`.
        codes = np.atleast_1d(np.where(covered, 2 + wrong, true))
        panel.paint(ax, codes.reshape(len(codes), -1), list(_KINDS.values()))
        draw_theory(panel, ax, legend)
        if draw_outline(panel, ax, number, _OUTLINE):
            legend["its conditions"] = Line2D([], [], color=_OUTLINE, linewidth=0.7)
        claim = panel.notes.claims[number]
        ax.set_title(f"{text(claim.claim, 28)}\n{claim.status}", fontsize=7.5)
    add_legend(figure, legend)
    return figure
