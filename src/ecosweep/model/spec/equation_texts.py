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
    """One equation: its right side, and what its left side says."""

    right: Text
    form: Form = Form.DIFFERENTIAL
    is_log: bool = False
    """Whether the equation is of the variable's log."""
    is_present: bool = False
    """Whether a generation is written as x(t) = f(x(t - 1))."""

    @staticmethod
    def of(left: LeftSide, right: Text, key: str) -> "Written":
        """`key` is the key of the file that the equation stands under."""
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
    """The equation of each variable, in the order of `state`."""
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
    """The left and the right side of each equation."""
    if isinstance(given, dict):
        for key, text in given.items():
            yield _left_side_of_key(key, spec), Text(text, place / key)
        return
    if isinstance(given, str):
        blocks = [(given, place)]
    else:
        blocks = [(text, place / number) for number, text in enumerate(given)]
    for text, here in blocks:
        for each in equations_in(text, here):
            yield each.left, Text(each.right, each.place, is_printed=True)


def _left_side_of_key(key: str, spec: ModelSpec) -> LeftSide:
    if key not in spec.state:
        if left := left_side(key):
            return left
        # The key x stands for dx, and so ln(x) for d ln(x).
        if (implied := left_side(f"d {key}")) and implied.is_log:
            return implied
    return LeftSide(key, Form.DIFFERENTIAL if spec.next is None else Form.NEXT)


def _variable(written: str, spec: ModelSpec, place: Place) -> str:
    """The variable under `state` that a left side names."""
    for name in (plain(written), plain(written).removesuffix("_t")):
        alike = [each for each in spec.state if key_of(each) == key_of(name)]
        if name in alike:
            return name
        if len(alike) == 1:
            return alike[0]
    if written.endswith("t") and plain(written[:-1]) in spec.state:
        fix = (
            f"write {written[:-1]}(t) or {written[:-1]}_t throughout: a copy from a "
            "PDF loses subscripts."
        )
    elif not plain(written).isidentifier():
        fix = (
            "give an equation for a variable or for its log. Make any other function "
            "of one a variable itself."
        )
    else:
        fix = f"add it there with its start; or {suggest(written, spec.state)}"
    raise place.error(f"'{shorten(written)}' is not under `state`.", fix)


def timed_variables(spec: ModelSpec, equations: dict[str, Written]) -> set[str]:
    """The variables that are given a history, or are written anywhere as x(t). For
    those, x(t - 1) is plainly a delay."""
    texts = [str(spec.equations or spec.next)]
    texts += [each.right.text for each in equations.values()]
    text = key_of(" ".join(texts))
    timed = set(spec.history)
    for name in spec.state:
        # x(t) or x(t + 1)
        if re.search(rf"{re.escape(key_of(name))} *\( *t *(\+ *1 *)?\)", text):
            timed.add(name)
    for name, each in equations.items():
        # A generation that is printed has its time on the left.
        if each.form == Form.NEXT and each.right.is_printed:
            timed.add(name)
    return timed
