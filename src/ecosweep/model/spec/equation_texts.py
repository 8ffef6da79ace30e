"""Each variable's equation as it was written, whether the file has a mapping, a list or
one printed block."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from ecosweep.common.errors import Place, shorten, suggest
from ecosweep.model.spec.names import Text
from ecosweep.model.spec.schema import ModelSpec
from ecosweep.reading.printed import Form, LeftSide, equations_in, left_side
from ecosweep.reading.text import key_of, plain

STILL = "0*dt"


@dataclass(frozen=True)
class Written:
    right: Text
    form: Form = Form.DIFFERENTIAL
    is_log: bool = False
    is_present: bool = False

    @staticmethod
    def of(left: LeftSide, right: Text, key: str) -> "Written":
        """`key` is the one that it stands under."""
        if (left.form == Form.NEXT) != (key == "next"):
            form = "x(t) = …" if left.is_present else left.form.value
            raise right.place.error(
                f"an equation of the form {form} does not belong under `{key}`.",
                "put `x(t + 1) = …` under `next`, `dx = …` under `equations`, and "
                "other formulas under `definitions`.",
            )
        return Written(right, left.form, left.is_log, left.is_present)

    @staticmethod
    def still(place: Place) -> "Written":
        """For a variable that only reactions move."""
        return Written(Text(STILL, place / "reactions"))


def section_of(
    spec: ModelSpec, place: Place
) -> tuple[str, dict[str, str] | list[str] | str]:
    """The key that holds the equations, and what it holds."""
    if spec.equations is not None and spec.next is not None:
        fix = (
            "keep `next` for a model in generations, or `equations` for one in "
            "continuous time, with `impulses`."
        )
        raise (place / "next").error(
            "`next` stands in place of `equations`, and not beside it.", fix
        )
    if spec.reactions and spec.next is not None:
        raise (place / "reactions").error(
            "reactions happen in continuous time, and `next` counts generations.",
            "keep one of them. In generations, count by poisson(…) or binomial(…).",
        )
    if spec.reactions:
        return "equations", spec.equations or {}
    key = "equations" if spec.next is None else "next"
    if (given := getattr(spec, key)) is None:
        raise (place / key).error(
            "this key is missing.",
            "add `equations:`; or `next:` for a model in generations, or `reactions:`.",
        )
    return key, given


def written_equations(spec: ModelSpec, place: Place) -> dict[str, Written]:
    """In the order of `state`."""
    key, given = section_of(spec, place)
    found: dict[str, Written] = {}
    for left, right in sides(given, spec, place / key):
        name = _variable(left.name, spec, right.place)
        if name in found:
            raise right.place.error(
                f"the equation of '{name}' is repeated.", "keep one of them."
            )
        found[name] = Written.of(left, right, key)
    for name in spec.state:
        if name not in found and spec.reactions:
            found[name] = Written.still(place)
        if name not in found:
            raise (place / key).error(
                f"'{name}' has no equation.",
                "add one, or make it a parameter if it is constant.",
            )
    return {name: found[name] for name in spec.state}


def sides(
    given: dict[str, str] | list[str] | str, spec: ModelSpec, place: Place
) -> Iterator[tuple[LeftSide, Text]]:
    if isinstance(given, dict):
        usual = Form.DIFFERENTIAL if spec.next is None else Form.NEXT
        for key, text in given.items():
            left = None if key in spec.state else left_side(key)
            # The key x stands for dx, and so ln(x) for d ln(x).
            if (
                left is None
                and key not in spec.state
                and (implied := left_side(f"d {key}"))
                and implied.is_log
            ):
                left = implied
            yield left or LeftSide(key, usual), Text(text, place / key)
        return
    for text, here in (
        [(given, place)]
        if isinstance(given, str)
        else ((t, place / i) for i, t in enumerate(given))
    ):
        for each in equations_in(text, here):
            yield each.left, Text(each.right, each.place, is_printed=True)


def _variable(written: str, spec: ModelSpec, place: Place) -> str:
    for name in (plain(written), plain(written).removesuffix("_t")):
        alike = [
            variable for variable in spec.state if key_of(variable) == key_of(name)
        ]
        if name in alike or len(alike) == 1:
            return name if name in alike else alike[0]
    if written.endswith("t") and plain(written[:-1]) in spec.state:
        fix = (
            f"write {written[:-1]}(t) or {written[:-1]}_t throughout: a copy from a "
            "PDF loses subscripts."
        )
        raise place.error(f"'{shorten(written)}' is not under `state`.", fix)
    if not plain(written).isidentifier():
        fix = (
            "give an equation for a variable or for its log. Make any other function "
            "of one a variable itself."
        )
        raise place.error(f"'{shorten(written)}' is not under `state`.", fix)
    raise place.error(
        f"'{shorten(written)}' is not under `state`.",
        f"add it there with its start; or {suggest(written, spec.state)}",
    )


def timed_variables(spec: ModelSpec, equations: dict[str, Written]) -> set[str]:
    """Those that are given a history, or are written anywhere as x(t). For them, x(t -
    1) is plainly a delay."""
    text = key_of(
        " ".join(
            [
                str(spec.equations or spec.next),
                *(each.right.text for each in equations.values()),
            ]
        )
    )
    timed = {
        name
        for name in spec.state
        if re.search(rf"{re.escape(key_of(name))} *\( *t *(\+ *1 *)?\)", text)
    }
    # A generation that is printed has its time on the left.
    printed = (
        name
        for name, each in equations.items()
        if each.form == Form.NEXT and each.right.is_printed
    )
    return {*spec.history, *timed, *printed}
