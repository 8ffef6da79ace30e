"""Equations and formulas as images for the page."""

import base64
import io
import json
import re
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import math_to_image

from ecosweep.common.serialisation import from_plain
from ecosweep.outputs.notes import Notes
from ecosweep.outputs.sheet import ALWAYS_ASSUMED, FILE, Printed, Sheet, community

_LONGEST = 1500
"""Letters of LaTeX. A longer line is several screens wide, and is shown as text."""
_ZERO_AT = r"\mathrm{zero\ at}\ "
_WITHOUT_NOISE = r"\mathrm{without\ noise}\ R_0 ="
_STYLE: Any = {
    "mathtext.fontset": "cm",
    "svg.hashsalt": "ecosweep",
    "savefig.transparent": True,
}


def stored_sheet(folder: Path) -> Sheet:
    """Empty for results that have none, as those before version 0.3."""
    try:
        return from_plain(Sheet, json.loads((folder / "figures" / FILE).read_bytes()))
    except (FileNotFoundError, ValueError):
        return Sheet()


def formulas_on_a_page(sheet: Sheet, notes: Notes) -> dict[str, Any]:
    """What the page's template needs to show the formulas. Empty if there are none."""
    drawn = {(each.species, each.residents) for each in notes.boundaries}

    def typeset_line(*parts: Printed | str) -> dict[str, str]:
        latex = " ".join(
            each if isinstance(each, str) else each.latex for each in parts
        )
        return {"latex": latex, "image": as_image(latex)}

    rates = []
    for rate in sheet.rates:
        is_boundary = any(
            species in rate.invader.split(" + ") and residents == rate.residents
            for species, residents in drawn
        )
        lines = [typeset_line(rate.symbol, "=", rate.formula)] if rate.formula else []
        if is_boundary:
            lines += [typeset_line(_ZERO_AT, each) for each in rate.critical]
        if rate.reproduction_number:
            lines.append(typeset_line(_WITHOUT_NOISE, rate.reproduction_number))
        rates.append(
            {
                "rate": rate,
                "residents": community(rate.residents),
                "is_boundary": is_boundary,
                "lines": lines,
            }
        )
    return {"rates": rates, "sheet": sheet, "assumed": ALWAYS_ASSUMED} if rates else {}


def as_image(latex: str) -> str:
    """An SVG image as a data address; empty for what matplotlib cannot set."""
    if len(latex) > _LONGEST:
        return ""
    image, line = io.BytesIO(), "$" + latex.replace(r"\frac", r"\dfrac") + "$"
    try:
        with rc_context(_STYLE):
            math_to_image(line, image, FontProperties(size=14), format="svg")
    except (ValueError, RecursionError):
        return ""
    plain = re.sub(rb"<metadata>.*</metadata>", b"", image.getvalue(), flags=re.DOTALL)
    return "data:image/svg+xml;base64," + base64.b64encode(plain).decode()
