"""SBML that is written here, against what its model must do."""

import math
import sys

import libsbml
import numpy as np
import pytest
from helpers import assert_mean, paths_of

import ecosweep
from ecosweep.cli import main
from ecosweep.common.errors import EcosweepWarning, InputError

LEVELS = {
    2: 'xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"',
    3: 'xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1"',
}
CELL = '<compartment id="cell" size="2"/>'
X = '<species id="X" compartment="cell" initialAmount="100"/>'


def mathml(formula):
    text = libsbml.writeMathMLToString(libsbml.parseL3Formula(formula))
    return text[text.index("<math") :]


def listed(name, items):
    return f"<listOf{name}>{items}</listOf{name}>" if items else ""


def reaction(name, taken, given, law, local="", more='reversible="false"'):
    sides = (
        listed(side, "".join(f'<speciesReference species="{x}"/>' for x in names))
        for side, names in (("Reactants", taken), ("Products", given))
    )
    law = f"<kineticLaw>{mathml(law)}{local}</kineticLaw>"
    return f'<reaction id="{name}" {more}>{"".join(sides)}{law}</reaction>'


def event(trigger, variable, value, more=""):
    new = f'<eventAssignment variable="{variable}">{mathml(value)}</eventAssignment>'
    trigger = f"<trigger>{mathml(trigger)}</trigger>"
    return f'<event id="e">{trigger}{more}{listed("EventAssignments", new)}</event>'


def function(name, formula):
    return f'<functionDefinition id="{name}">{mathml(formula)}</functionDefinition>'


DEATH = reaction("death", "X", "", "cell*0.2*X")
ORDER = (
    "FunctionDefinitions Compartments Species Parameters InitialAssignments Rules "
    "Constraints Reactions Events"
)


@pytest.fixture
def written(tmp_path):
    def write(level=2, before="", **parts):
        parts = {"Compartments": CELL, "Species": X, "Reactions": DEATH} | parts
        body = "\n".join(listed(name, parts.get(name)) for name in ORDER.split())
        (path := tmp_path / "model.xml").write_text(
            f'<?xml version="1.0" encoding="UTF-8"?>\n{before}<sbml {LEVELS[level]}>\n'
            f'<model id="m" name="a: &lt;b&gt; #c">\n{body}\n</model></sbml>'
        )
        return path

    return write


def at_the_end(path, horizon, paths=2):
    kept = {"points": 10, "ensemble": paths}
    traced = ecosweep.trajectories(path, horizon=horizon, trajectories=kept)
    return traced["path_mean"].isel(time=-1).to_series().to_dict()


@pytest.mark.parametrize("level", [2, 3])
def test_concentrations_local_parameters_functions_and_a_boundary(written, level):
    """3 × 2 × [Source] = 30 arrive in a unit of time, and each dies at the rate 0.2."""
    kind = {2: "Parameters", 3: "LocalParameters"}[level]
    local = listed(kind, f'<{kind[0].lower()}{kind[1:-1]} id="k" value="3"/>')
    path = written(
        level,
        FunctionDefinitions=function("first_order", "lambda(X, k, k*X)"),
        Species='<species id="X" compartment="cell" initialConcentration="50"/>'
        '<species id="Source" compartment="cell" initialAmount="10" '
        'boundaryCondition="true"/>',
        Parameters='<parameter id="k" value="0.2"/>',
        Reactions=reaction("in", ["Source"], "X", "cell*first_order(Source, k)", local)
        + reaction("out", "X", "", "cell*first_order(X, k)"),
    )
    counts = paths_of(path, horizon=5, replicates=4000)["final"][0]
    assert counts.shape[1] == 1
    assert (counts % 1 == 0).all()
    assert_mean(counts, 150 - 50 * math.exp(-1))
    assert at_the_end(path, 5)["Source"] == 10


def test_a_reversible_reaction_has_the_noise_of_both_ways(written):
    """The function's arguments bear the species' names, the other way round."""
    path = written(
        FunctionDefinitions=function("net", "lambda(Y, X, 3*Y - X)"),
        Species=X + '<species id="Y" compartment="cell" initialAmount="0"/>',
        Reactions=reaction("flip", "X", "Y", "cell*net(X, Y)", more=""),
    )
    counts = paths_of(path, horizon=3, replicates=4000)["final"][0, :, 0]
    assert_mean(counts, 25)
    assert_mean((counts - 25) ** 2, 100 * 0.25 * 0.75)


def test_pairs_are_not_taken_for_a_way_back(written):
    amounts = X.replace("/>", ' hasOnlySubstanceUnits="true"/>')
    pairs = reaction("fight", "XX", "X", "0.01*X*(X - 1)", more="")
    spec = ecosweep.load_model(written(Species=amounts, Reactions=pairs)).spec
    assert (spec.reactions, spec.approximation) == (
        [{"2 X -> X": "0.01*X*(X - 1)"}],
        None,
    )


def test_rules_assignments_and_events(written):
    """[X] starts at 3 and decays at the rate 1/2, and is set to 1 at the time 2."""
    path = written(
        Species=X + '<species id="Y" compartment="cell" initialAmount="0"/>',
        Parameters='<parameter id="t" value="0.5"/><parameter id="dt" value="2"/>',
        InitialAssignments=f'<initialAssignment symbol="X">{mathml("6*t")}'
        "</initialAssignment>",
        Rules=f'<rateRule variable="X">{mathml("-t*X")}</rateRule>'
        f'<assignmentRule variable="Y">{mathml("piecewise(X^2, X < 1 && !(X > 5), 7)")}'
        "</assignmentRule>",
        Reactions="",
        Events=event("time >= dt", "X", "1"),
    )
    assert at_the_end(path, 1) == pytest.approx({"X": 6 * math.exp(-0.5), "Y": 14})
    assert at_the_end(path, 4) == pytest.approx(
        {"X": 2 * math.exp(-1), "Y": 2 * math.exp(-2)}
    )


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("2 - (3 - 4)", 3),
        ("12/(2*3)", 2),
        ("2^(3^2)/(2^3)^2", 8),
        ("(-2)^2 - -1", 5),
        ("root(3, 27) + sqrt(4)", 5),
        ("log(2, 8) + log10(100) + ln(exponentiale)", 6),
        ("ceil(1.5) + floor(1.5) + abs(-1)", 4),
        ("cosh(1) - sinh(1)", math.exp(-1)),
        ("piecewise(1, 2 < 1, 2, 1 < 2 || false, 3)", 2),
        ("1.5e-3 * (2 > 1)", 1.5e-3),
    ],
)
def test_a_formula_keeps_its_value(written, formula, value):
    start = f'<initialAssignment symbol="k">{mathml(formula)}</initialAssignment>'
    path = written(Parameters='<parameter id="k"/>', InitialAssignments=start)
    points = ecosweep.load_model(path).scenario.points({})
    assert points.constants["k"] == pytest.approx(value)


def test_amounts_that_are_not_whole_are_read_as_densities(written):
    path = written(Species=X.replace("100", "0.5"))
    with pytest.warns(EcosweepWarning, match="'X' starts at 0.5"):
        assert at_the_end(path, 5) == pytest.approx({"X": 0.5 * math.exp(-1)})


def test_init_writes_the_same_model(written, tmp_path, capsys):
    path = written(
        Parameters='<parameter id="k" value="0.2" name="*rate: of death"/>',
        Reactions=reaction("death", "X", "", "cell*k*X"),
        Species=X.replace("/>", ' hasOnlySubstanceUnits="true"/>'),
        Events=event("X < 80", "X", "100"),
    )
    assert main(["init", str(tmp_path / "own"), "--from", str(path)]) == 0
    assert "cell" not in (tmp_path / "own" / "sweep.yaml").read_text()
    assert "  - X -> 0: cell*k*X" in (tmp_path / "own" / "model.yaml").read_text()
    own = ecosweep.load_model(tmp_path / "own" / "model.yaml")
    assert (own.title, own.spec.meanings) == ("a: <b> #c", {"k": "*rate: of death"})
    ours, theirs = (paths_of(each, horizon=9)["final"] for each in (own, path))
    np.testing.assert_array_equal(ours, theirs)
    assert 80 <= ours.min() < ours.max() <= 100
    for file in (path, tmp_path / "own" / "sweep.yaml"):
        assert main(["check", str(file)]) == 0


def test_an_event_leaves_a_count_whole(written):
    path = written(Events=event("time >= 1", "X", "X/3"))
    with pytest.warns(EcosweepWarning, match="rounded to a whole number"):
        assert (paths_of(path, horizon=1)["final"] % 1 == 0).all()


def test_init_writes_a_model_that_must_be_mended(written, tmp_path, capsys):
    path = written(Reactions=reaction("r", "XX", "", "X^2"))
    assert main(["init", str(tmp_path / "own"), "--from", str(path)]) == 0
    assert "lets 'X' go negative" in capsys.readouterr().out
    assert "2 X -> 0" in (tmp_path / "own" / "model.yaml").read_text()


DOUBLING = function("f0", "lambda(x, x + x)") + "".join(
    function(f"f{k + 1}", f"lambda(x, f{k}(f{k}(x)))") for k in range(40)
)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"Rules": f"<algebraicRule>{mathml('X - 1')}</algebraicRule>"}, "algebraic"),
        ({"Constraints": f"<constraint>{mathml('X > 1')}</constraint>"}, "constraint"),
        (
            {"Events": event("X < 3", "X", "9", f"<delay>{mathml('1')}</delay>")},
            "delay",
        ),
        ({"Reactions": DEATH.replace("reversible", 'fast="true" reversible')}, "fast"),
        ({"Reactions": reaction("r", "X", "", "delay(X, 1)")}, "line 11.*'delay'"),
        ({"Reactions": reaction("r", "X", "", "factorial(X)")}, "'factorial'"),
        ({"Reactions": reaction("r", "X", "", "k*X")}, "'k' is no species"),
        ({"Reactions": reaction("r", "X", "", "1")}, "lets 'X' go negative"),
        ({"Reactions": DEATH + "<surprise/>"}, "not valid SBML"),
        ({"Reactions": DEATH + "<unclosed>"}, "not valid XML"),
        ({"Species": X.replace(' initialAmount="100"', "")}, "'X' has no start"),
        ({"Species": "<a>" * 200 + "</a>" * 200}, "nesting passes the limit"),
        ({"before": "<!--" + "x" * 300_000 + "-->"}, "larger than the limit"),
        ({"before": '<!DOCTYPE sbml [<!ENTITY x SYSTEM "other.xml">]>'}, "DOCTYPE"),
        (
            {
                "level": 3,
                "Events": '<c:a xmlns:c="http://www.sbml.org/sbml/level3/version1/'
                'comp/version1"/>',
            },
            "package 'comp'",
        ),
        (
            {
                "FunctionDefinitions": DOUBLING,
                "Reactions": reaction("r", "X", "", "f40(X)", more=""),
            },
            "too large",
        ),
        (
            {
                "FunctionDefinitions": function("f", "lambda(x, f(x))"),
                "Reactions": reaction("r", "X", "", "f(X)", more=""),
            },
            "in a circle",
        ),
    ],
)
def test_what_cannot_be_carried_over_is_refused_by_name(written, parts, message):
    with pytest.raises(InputError, match=message):
        ecosweep.load_model(written(**parts))


def test_the_extra_is_named_where_it_is_missing(written, monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(InputError, match=r"pip install 'ecosweep\[sbml\]'"):
        ecosweep.load_model(written())
