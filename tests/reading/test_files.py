"""Files as people write them, and as they get them wrong."""

import json
import math

import numpy as np
import pytest
import sympy
from hypothesis import assume, given
from hypothesis import strategies as st
from ruamel.yaml import YAML

from ecosweep import EcosweepWarning, InputError
from ecosweep.cli import main
from ecosweep.common.errors import Place
from ecosweep.model.spec.names import Text
from ecosweep.model.spec.scope import Scope
from ecosweep.plan.load import load_sweeps
from ecosweep.reading.document import parse_document
from ecosweep.reading.evaluate import evaluate

MODEL = """\
title: Räuber
state: {x: 0.5, y: 0.25}
parameters: {r: 1, sigma1: 0.001, k: 0.5}
definitions: {eaten: k*x*y}
equations:
  x: (r*x - x^2 - eaten)*dt + sigma1*x*dW1
  y: (eaten - y/3)*dt
"""
SWEEP = """\
sweeps:
  map:
    model: model.yaml
    grid:
      k: [0.5, 1.5]
    replicates: 100
"""


def loaded(folder, model=MODEL, sweep=SWEEP, encoding="utf-8"):
    (folder / "model.yaml").write_bytes(model.encode(encoding))
    (folder / "sweep.yaml").write_bytes(sweep.encode(encoding))
    return load_sweeps(folder / "sweep.yaml").sweeps[0]


def meaning(sweep):
    return (
        sweep.kernel,
        sweep.cells.identities().tolist(),
        sweep.spec.replicates,
        sweep.title,
    )


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_encodings(tmp_path, encoding):
    assert meaning(loaded(tmp_path, encoding=encoding)) == meaning(loaded(tmp_path))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        (" ", "\u00a0"),
        ("0.001", "1e-3"),
        ("0.001", "'0.001'"),
        ("0.001", "1/1000"),
        ("0.5", ".5"),
        ("100\n", "1e2\n"),
        ("x^2", "x**2"),
        ("x^2", "x²"),
        (" - ", " − "),
        ("*", "·"),
        ("*", " × "),
        ("sigma1*", "σ1*"),
        ("sigma1", "σ₁"),
        ("  x: (", "  dx: ("),
        ("r*x", "r x"),
        ("k*x*y", "kxy"),
        ("0.001", "1/1_000"),
    ],
)
def test_spellings(tmp_path, old, new):
    assert old in MODEL + SWEEP
    assert meaning(
        loaded(tmp_path, MODEL.replace(old, new), SWEEP.replace(old, new))
    ) == meaning(loaded(tmp_path))


def test_json(tmp_path):
    model, sweep = (
        json.dumps(YAML(typ="safe").load(text), indent="\t") for text in (MODEL, SWEEP)
    )
    assert meaning(loaded(tmp_path, model, sweep)) == meaning(loaded(tmp_path))


@pytest.mark.parametrize(
    "name",
    [
        "no",
        "on",
        "null_",
        "lambda",
        "beta",
        "E",
        "I",
        "N",
        "S",
        "pi",
        "exp_",
        "__import__",
    ],
)
def test_any_name_is_an_ordinary_symbol(tmp_path, name):
    sweep = loaded(
        tmp_path, MODEL.replace("r:", f"{name}:").replace("r*x", f"{name}*x")
    )
    assert sweep.points.evaluate(
        sweep.scenario.system.drift[0], {"x": 2.0, "y": 1.0}
    ).tolist() == [-3, -5]


@pytest.mark.parametrize(
    ("axis", "expected"),
    [
        ("{from: 0, to: 0.3, step: 0.1}", [0, 0.1, 0.2, 0.3]),
        ("{from: 0, to: 1, step: 0.4}", [0, 0.4, 0.8, 1]),
        ("{from: 0.3, to: -0.3, points: 7}", [0.3, 0.2, 0.1, 0, -0.1, -0.2, -0.3]),
        ("{from: 1e-3, to: 1, points: 4, scale: log}", [0.001, 0.01, 0.1, 1]),
        ("2", [2]),
    ],
)
def test_ranges(tmp_path, axis, expected):
    assert (
        loaded(tmp_path, sweep=SWEEP.replace("[0.5, 1.5]", axis))
        .design.axes["k"]
        .tolist()
        == expected
    )


LAUGHS = "notes: &a0 [x, x]\n" + "".join(
    f"n{i}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(12)
)
DOUBLING = (
    "{eaten: d0, "
    + ", ".join(f"d{i}: sin(d{i + 1}) + cos(d{i + 1})" for i in range(40))
    + ", d40: x}"
)


@pytest.mark.parametrize(
    ("old", "new", "file", "line", "message"),
    [
        ("replicates", "replicats", "sweep", 6, "did you mean 'replicates'"),
        ("r*x -", "r*x*sigma2 -", "model", 6, "did you mean 'sigma1'"),
        ("      k: [", "      kk: [", "sweep", 5, "did you mean 'k'"),
        ("model.yaml", "holing2", "sweep", 3, "did you mean 'holling2'"),
        ("{r: 1,", "{r: 1, r: 2,", "model", 3, "repeated"),
        ("[0.5, 1.5]", "[0.5, 1/2]", "sweep", 5, "repeated"),
        ("[0.5, 1.5]", "[0,5, 1,5]", "sweep", 5, "decimal comma"),
        ("0.001", "0,001", "model", 3, "decimal comma"),
        ("[0.5, 1.5]", "0, 0.5, 1", "sweep", 5, "an axis is a list"),
        ("[0.5, 1.5]", "0:0.1:1", "sweep", 5, "an axis is a list"),
        ("[0.5, 1.5]", "0,5", "sweep", 5, "decimal comma"),
        ("replicates", "T", "sweep", 6, "did you mean 'horizon'"),
        ("{r: 1,", "{r = 1,", "model", 3, "write `r: 1`"),
        ("  y:", "  dy/dt:", "model", 7, "the left side is a derivative"),
        ("[0.5, 1.5]", "[0.5 -0.2]", "sweep", 5, "`0.5, -0.2` for two values"),
        ("0.001", "'67,000'", "model", 3, "write 67000 if"),
        ("r*x -", "r*x*xi -", "model", 6, "white noise"),
        ("r*x -", "r*log2(x) -", "model", 6, "Write any other in terms of these"),
        ("  y:", "  dy =", "model", 7, "with a colon"),
        ("(eaten - y/3)", "[eaten - y/3]", "model", 7, "use ( )"),
        ("    replicates", "\treplicates", "sweep", 6, "tab"),
        ("r*x -", "r/k x -", "model", 6, "r/(k*x) and (r/k)*x"),
        ("y/3)*dt", "y/3)", "model", 7, "no dt or dW"),
        ("dW1", "dW1*dW1", "model", 6, "dW*dW"),
        ("k*x*y}", "k*x*more, more: eaten}", "model", 4, "circular"),
        ("x: 0.5", "x: -0.5", "model", 2, "negative"),
        ("x: 0.5", "x: 1e-9", "model", 2, "threshold"),
        ("r: 1", "r: 1/(k - 1.5)", "model", 3, "not finite at k = 1.5"),
        ("100\n", "0\n", "sweep", 6, "greater than or equal to 1"),
        ("replicates: 100", "horizon: -1", "sweep", 6, "greater"),
        ("replicates: 100", "horizon: 1e11", "sweep", 6, "limit"),
        ("[0.5, 1.5]", "{from: 0, to: 1, step: 1e-300}", "sweep", 4, "limit"),
        ("r: 1", "r: 9^9^9", "model", 3, "limit"),
        ("r: 1", "r: " + "(" * 500 + "1" + ")" * 500, "model", 3, "limit"),
        ("{eaten: k*x*y}", DOUBLING, "model", 4, "limit"),
        ("title: Räuber\n", LAUGHS, "model", 6, "limit"),
        ("r: 1", "r: \"__import__('os').getcwd()\"", "model", 3, "unknown function"),
        ("Räuber", "!!python/name:os.getcwd", "model", 1, "tags are not allowed"),
        ("  map:", "  ../up:", "sweep", 2, "cannot name a results folder"),
        ("  map:", "  .ecosweep:", "sweep", 2, "cannot name a results folder"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_mistakes_name_their_place_and_fix_before_anything_is_written(
    tmp_path, capsys, old, new, file, line, message
):
    (tmp_path / "model.yaml").write_text(MODEL.replace(old, new))
    (tmp_path / "sweep.yaml").write_text(SWEEP.replace(old, new))
    assert (
        main(["run", str(tmp_path / "sweep.yaml"), "--out", str(tmp_path / "results")])
        == 2
    )
    error = capsys.readouterr().err
    assert f"{file}.yaml, line {line}" in error
    assert message in error
    assert "Fix: " in error
    assert not (tmp_path / "results").exists()


def test_a_legacy_encoding_is_warned_of(tmp_path):
    with pytest.warns(
        EcosweepWarning, match="line 1 has 'Õèùíèê'.*save the file as UTF-8"
    ):
        loaded(tmp_path, MODEL.replace("Räuber", "Хищник"), encoding="cp1251")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("model sir()\n  J1: S -> I; beta*S*I\nend", "Antimony"),
        ("# logistic\npar r=1\nx'=r*x*(1-x)\ndone\n", "XPPAUT"),
    ],
)
def test_other_formats_are_named(tmp_path, text, name):
    with pytest.raises(InputError, match=f"an {name} file(.|\n)*init --from"):
        loaded(tmp_path, text)


def test_a_file_past_the_limit(tmp_path):
    with pytest.raises(InputError, match="larger than the limit"):
        loaded(tmp_path, MODEL + "#" * 300_000)


def test_stages_are_held_to_the_threshold_together(tmp_path):
    staged = MODEL + "species: {both: [x, y]}\n"
    assert loaded(tmp_path, staged.replace("x: 0.5", "x: 1e-20")).points.start[
        0
    ].tolist() == [1e-20, 0.25]
    with pytest.raises(InputError, match="threshold"):
        loaded(tmp_path, staged.replace("x: 0.5, y: 0.25", "x: 4e-9, y: 4e-9"))


def test_no_text_of_the_user_reaches_generated_source(tmp_path):
    source = loaded(
        tmp_path,
        MODEL.replace("sigma1", "größe") + 'species: {"a\\"); import os #": [x]}\n',
    ).kernel.source
    assert "größe" not in source
    assert "import os" not in source


VALUES = {"a": 0.7, "b": 1.9}
BINARY = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}
UNARY = {
    "-": np.negative,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "tanh": np.tanh,
    "abs": np.abs,
}


def grown(trees):
    def joined(sign, left, right):
        return f"({left[0]}){sign}({right[0]})", lambda v: BINARY[sign](
            left[1](v), right[1](v)
        )

    def applied(name, inner):
        return f"{name}({inner[0]})", lambda v: UNARY[name](inner[1](v))

    return st.builds(joined, st.sampled_from(sorted(BINARY)), trees, trees) | st.builds(
        applied, st.sampled_from(sorted(UNARY)), trees
    )


LEAVES = st.sampled_from(
    [
        (text, lambda v, text=text: np.float64(v.get(text, text)))
        for text in ("a", "b", "2", "0.5", "3", "1e-2")
    ]
)


def value_of(text):
    return evaluate(Scope({}, {}, {}, VALUES).parse(Text(text, Place())), VALUES)


@given(st.recursive(LEAVES, grown, max_leaves=8))
def test_an_expression_means_what_it_says(tree):
    text, function = tree
    try:
        with np.errstate(all="raise"):
            expected, nudged = (
                function(VALUES),
                function({name: value * (1 + 1e-12) for name, value in VALUES.items()}),
            )
    except FloatingPointError:
        assume(False)
    assume(
        abs(expected) < 1e6
        and math.isclose(expected, nudged, rel_tol=1e-8, abs_tol=1e-10)
    )
    assert value_of(text) == pytest.approx(expected, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-a^2", -0.49),
        ("2^3^2", 512),
        ("1/2*a", 0.35),
        ("8/4/2", 1),
        ("2^-1*4", 2),
        ("1 - 2 - 3", -4),
    ],
)
def test_precedence(text, expected):
    assert value_of(text) == pytest.approx(expected)


@given(st.text("ab019.e+-*/^() ,²−σ√_'\"[]<=tdW", max_size=24) | st.text(max_size=12))
def test_any_text_is_an_expression_or_a_clear_error(text):
    try:
        expression = Scope({}, {}, {}, VALUES).parse(Text(text, Place()))
        assert not expression.has(sympy.nan, sympy.zoo)
    except InputError as error:
        assert "Fix: " in str(error)


@given(st.text("ab1:-{}[],&*!?|>#'\" \n\t%", max_size=30))
def test_any_text_is_a_document_or_a_clear_error(text):
    try:
        assert isinstance(parse_document(text, "file")[0], str | list | dict)
    except InputError as error:
        assert str(error).startswith("file")
        assert "Fix: " in str(error)
