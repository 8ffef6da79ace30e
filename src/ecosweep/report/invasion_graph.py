"""The invasion graph: communities, and the rate of each invasion that leads from one to
another."""

from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from ecosweep.outputs.sheet import PrintedRate, Sheet, community
from ecosweep.report.style import COLUMN, new_figure, text

Place = tuple[float, float]
_LEVEL, _LINE = 0.75, 0.5
"""Inches: between two sizes of community, and for one formula."""
_LONGEST = 130
"""Letters of a formula that fits two columns. A longer one is left to formulas.tex."""
_BOX = {
    "boxstyle": "round,pad=0.35",
    "facecolor": "#F2F2F2",
    "edgecolor": "#555555",
    "linewidth": 0.7,
}


def edges_of(sheet: Sheet) -> list[PrintedRate]:
    return [rate for rate in sheet.rates if rate.leads_to not in (None, rate.residents)]


def invasion_graph(sheet: Sheet, title: str) -> Figure:
    edges = edges_of(sheet)
    places = _places(edges)
    heights = [_LEVEL * (max(y for _, y in places.values()) + 1), _LINE * len(edges)]
    figure = new_figure(title, 2 * COLUMN, sum(heights))
    graph, key = figure.subplots(2, height_ratios=heights)
    for names, place in places.items():
        graph.text(
            *place, text(community(names), 40), ha="center", va="center", bbox=_BOX
        )
    for number, edge in enumerate(edges):
        _arrow(graph, places[edge.residents], places[edge.leads_to or ()], edge)
        words, is_math = _formula(edge)
        key.text(
            0.02,
            1 - (number + 0.5) / len(edges),
            words,
            va="center",
            parse_math=is_math,
            fontsize=9,
        )
    graph.set(xlim=(0, 1), ylim=(-0.4, heights[0] / _LEVEL - 0.6))
    for axes in (graph, key):
        axes.set_axis_off()
    return figure


def _places(edges: list[PrintedRate]) -> dict[tuple[str, ...], Place]:
    """Poorer communities lie lower."""
    by_size = defaultdict(list)
    ends = (names for edge in edges for names in (edge.residents, edge.leads_to or ()))
    for names in dict.fromkeys(ends):
        by_size[len(names)].append(names)
    found = {}
    for level, size in enumerate(sorted(by_size)):
        for column, names in enumerate(by_size[size]):
            found[names] = ((column + 0.5) / len(by_size[size]), float(level))
    return found


def _arrow(axes: Axes, source: Place, target: Place, edge: PrintedRate) -> None:
    clear_of_the_box = np.array([0, 0.18])
    tail, head = source + clear_of_the_box, target - clear_of_the_box
    axes.annotate(
        "",
        tuple(head),
        tuple(tail),
        arrowprops={"arrowstyle": "-|>", "color": "black", "linewidth": 0.8},
    )
    # Off the middle, where two arrows may cross.
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    x, y = tail + 0.35 * (head - tail)
    axes.text(
        x,
        y,
        f"${edge.symbol.latex}$",
        ha="center",
        va="center",
        bbox=backing,
        parse_math=True,
    )


def _formula(edge: PrintedRate) -> tuple[str, bool]:
    """Its line in the key, and whether that is to be typeset."""
    symbol = edge.symbol.latex
    if edge.formula is None:
        return f"${symbol}$ has no formula; rates.csv has its values", True
    if len(edge.formula.text) > _LONGEST:
        return f"${symbol}$ is in formulas.tex", True
    line = f"${symbol} = {edge.formula.latex}$".replace(r"\frac", r"\dfrac")
    try:
        MathTextParser("path").parse(line)
    except ValueError:
        return f"{edge.symbol.text} = {edge.formula.text}", False
    return line, True
