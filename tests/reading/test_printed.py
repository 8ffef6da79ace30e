"""Equations as they are printed: the same system, or a clear error, and never another
one."""

import math
import random
import re
import zlib

import pytest
import sympy
from helpers import assert_mean, command, model, paths_of
from ruamel.yaml import YAML

import ecosweep
from ecosweep import InputError
from ecosweep.cli import main
from ecosweep.cli.draft import draft
from ecosweep.reading.evaluate import evaluate
from ecosweep.reading.text import key_of

NAMES = "a b c r K beta sigma sigma1 sigma2 tau omega x_star gamma"


def system(equations, state="x y", names=NAMES, **more):
    values = {name: 0.3 + number / 20 for number, name in enumerate(names.split())}
    return ecosweep.load_model(
        model(dict.fromkeys(state.split(), 1), equations, values, **more)
    ).scenario.system


def numbers(found):
    """Every term at one arbitrary point, with lagged values apart from present ones."""
    terms = sympy.Tuple(*found.terms()).xreplace(
        {node: sympy.Symbol(str(node)) for node in found.lags}
    )
    terms = terms.xreplace(
        {each: sympy.Symbol(key_of(each.name)) for each in terms.free_symbols}
    )
    point = {
        each.name: 0.3 + 0.6 * zlib.crc32(each.name.encode()) / 2**32
        for each in terms.free_symbols
    }
    return [float(evaluate(term, point)) for term in terms]


def assert_same(found, expected):
    assert numbers(found) == pytest.approx(numbers(expected), rel=1e-12)


@pytest.mark.parametrize(
    ("printed", "typed"),
    [
        (
            r"dx = r x\left(1-\frac{x}{K}\right)\,\mathrm{d}t + \sigma x\,{\rm d}W(t).",
            "r*x*(1 - x/K)*dt + sigma*x*dW",
        ),
        ("dx = 2x(1 − x) dt + σ₁x² dB₁(t),   (2.1)", "2*x*(1 - x)*dt + sigma1*x^2*dB1"),
        (
            r"d x_{t}=\big[a-b x_{t}\big] x_{t} d t+\sigma_{1} x_{t} d B_{t}",
            "(a - b*x)*x*dt + sigma1*x*dB",
        ),
        (
            r"\frac{dx}{dt} = x(a - x^2(t)) + \sigma x \dot{B}(t)",
            "x*(a - x^2)*dt + sigma*x*dB",
        ),
        (
            r"\dot x = a(t) x \sin^2 t - e^{-bx}\cos 2\pi t",
            "(a*x*sin(t)^2 - exp(-b*x)*cos(2*pi*t))*dt",
        ),
        ("ẋ = ax − bx(t − τ)x(t)", "(a*x - b*x(t - tau)*x)*dt"),
        ("x'(t) = x ln(K/x) − |x − c|", "(x*log(K/x) - abs(x - c))*dt"),
        ("dx/dt = βx/(1 + x) + σx dW/dt", "beta*x/(1 + x)*dt + sigma*x*dW"),
        (
            r"\mathrm{d}x = \tfrac12 x\,dt + \sqrt{x}\,dW^1_t + \sqrt[3]{x}\,dW_2",
            "x/2*dt + sqrt(x)*dW1 + x^(1/3)*dW2",
        ),
        (
            r"dx = -\omega\{x - x^*\}dt + \sigma(x-x^{*})dW",
            "-omega*(x - x_star)*dt + sigma*(x - x_star)*dW",
        ),
        (
            r"dx = \max\{a, x\}\exp\left[-x\right] dt \tag{3}\label{eq:a_b}",
            "max(a, x)*exp(-x)*dt",
        ),
        (
            r"dx = {ax \over 1+x}dt + \left|x-1\right| dW",
            "a*x/(1 + x)*dt + abs(x - 1)*dW",
        ),
        (r"dx(t) = x(t)\left[r - x^2(t-\tau)\right]dt", "x*(r - x(t - tau)^2)*dt"),
        ("dx = x(r − x)dt\n   + σx dW (4)", "x*(r - x)*dt + sigma*x*dW"),
        ("dx = 1_000_000x dt", "1e6*x*dt"),
        (
            r"d\ln x = \omega(\ln K - \ln x)dt + \sigma dW",
            "x*(omega*log(K/x) + sigma^2/2)*dt + sigma*x*dW",
        ),
        (r"dx = a x\,dt + \sigma x \circ dW", "(a + sigma^2/2)*x*dt + sigma*x*dW"),
    ],
)
def test_forms(printed, typed):
    assert_same(system(printed, "x"), system({"x": typed}, "x"))


@pytest.mark.parametrize(
    "printed",
    [
        r"\left\{\begin{array}{ll} dx = x(a-by)dt + \sigma x dW_1, \\[2pt] "
        r"dy = y(cx-r)dt + \sigma ydW_2. \end{array}\right.",
        "\\begin{align*}\n  dx &= x(a-by)\\,dt \\nonumber\\\\\n &\\quad + \\sigma "
        "x\\,dW_1 % prey\n \\\\ dy &= y(cx-r)\\,dt\n + \\sigma y\\,dW_2\n\\end{align*}",
        r"$$(4) \quad dx = x(a-by)dt + \sigma x dW_1(t), \quad \text{and} \quad dy = "
        r"y(cx-r)dt + \sigma y dW_2(t)$$",
        "⎧ dx(t) = x(t)[a − by(t)]dt + σx(t)dW1(t),\n⎩ dy(t) = y(t)[cx(t) − r]dt + "
        "σy(t)dW2(t). (1.2)",
        ["dy = y(cx - r)dt + sigma y dW_2", "dx = x*(a - b*y)*dt + sigma*x*dW1"],
        {"x": "x(a - by)dt + σx dW1", "dy": r"y(cx - r)\,dt + \sigma y\,dW_2"},
    ],
)
def test_systems(printed):
    assert_same(
        system(printed),
        system(
            {"x": "x*(a - b*y)*dt + sigma*x*dW1", "y": "y*(c*x - r)*dt + sigma*y*dW2"}
        ),
    )


@pytest.mark.parametrize(
    "jump",
    [
        r"\int_{\mathbb{Y}} \gamma(u) x(t^-) \tilde{N}(dt,du)",
        r"\gamma x(t^{-})\,d\widetilde N(t)",
        "γx(t−)Ñ(dt, du)",
    ],
)
def test_the_differentials_of_jumps(jump):
    expected = system(
        {"x": "a*x*dt + gamma*x*dN"}, "x", jumps={"N": {"rate": 2, "compensated": True}}
    )
    assert_same(system(f"dx = ax dt + {jump}", "x", jumps={"N": {"rate": 2}}), expected)


def test_a_coefficient_of_the_regime():
    chain = {
        "switching": {"generator": [[-1, 1], [2, -2]]},
        "state": {"x": 1},
        "parameters": {"a": [1, -0.5]},
    }
    assert ecosweep.predict(chain | {"equations": r"dx = x[a(\xi(t)) - x]dt"}).rate(
        "x"
    ) == pytest.approx(0.5)


def test_generations_in_print():
    ricker = {
        "state": {"N": 1},
        "parameters": {"r": 0.4},
        "next": r"N_{t+1} = N_t e^{r(1 - N_t)}",
    }
    assert ecosweep.predict(ricker).rate("N") == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("printed", "said"),
    [
        ("dx = ab x dt", ["two readings", "ab", "a*b"]),
        ("dx = a/bc dt", ["a/(b*c)", "(a/b)*c"]),
        ("dx = (a - 1/2σ^2)x dt", ["1/(2*", "(1/2)*"]),
        ("dx = a x(t - 1) dt", ["the delay x(t - 1)", "the product x*(t - 1)"]),
        ("dx = a(t - τ) x dt", ["a at the time", "the product a*("]),
        ("dx = c(x) dt", ["a function c of x", "c*(x)"]),
        ("dx = e^rt x dt", ["e^(r*t)", "e^(r)*t"]),
        (r"dx = \sin t x dt", ["sin(t x)", "sin(t)*x"]),
        (r"dx = \ln x/K dt", ["two readings"]),
        (r"dx = \sin^{-1} x dt", ["the inverse of sin"]),
        ("dx = axt dt", ["x(t)", "x*t"]),
        ("dx = x2 dt", ["x^2"]),
        ("dx = x 2 dt", ["nothing joins"]),
        ("dx = (a − βx\nK)dt", ["a line ends within a term"]),
        ("dx/dt = a x (3)", ["the equation's number"]),
        ("dx/dt = a x + σ x dW", ["dW/dt"]),
        ("dx/dt = a x + σ x ξ(t)", ["white noise", "dW"]),
        ("dx = sinh(x) dt", ["unknown function"]),
        ("dx = log2(x) dt", ["unknown function"]),
        ("dx = a x dt, x(0) = 1", ["Starts go under `state`"]),
        (r"dx = \sum_i a x dt", ["write out its terms"]),
        (r"dx = x\int_0^\infty x ds dt", ["chain trick"]),
        (r"dx = \input{/etc/passwd} dt", ["cannot be read"]),
        (r"dx = x \circ dW_1 + x dW_2", ["∘ before every"]),
        (r"dx = \frac{x}{K dt", ["braces"]),
        ("x grows", ["no equation"]),
    ],
)
def test_what_has_two_readings_or_none_is_refused(printed, said):
    with pytest.raises(InputError) as error:
        system(printed, "x", NAMES + " ab h")
    assert all(words in str(error.value) for words in [*said, "Fix: "]), error.value


@pytest.mark.parametrize(
    ("bare", "braced", "more_names"),
    [
        ("c_el x", "c_{el}", ""),
        ("c_el x", "c_{el}", "c_e"),
        ("bc_elx", "c_{el}", ""),
        ("x^alpha", "^{alpha}", ""),
        ("x^alpha", "^{alpha}", "a"),
        ("x^alpha(1 - x)", "^{alpha}", "a"),
    ],
)
def test_a_script_without_its_braces_is_told_to_have_them(bare, braced, more_names):
    names = f"b c_el alpha {more_names}"
    with pytest.raises(InputError, match=re.escape(f"needs braces: write {braced}.")):
        system(rf"dx = {bare}\,dt", "x", names)
    mended = bare.replace(re.sub("[{}]", "", braced), braced)
    used = system(rf"dx = {mended}\,dt", "x", names).drift[0].free_symbols
    assert {"c_el", "alpha"} & {each.name for each in used}


def test_a_declared_name_keeps_its_meaning_in_a_mapping():
    assert system({"x": "ab*x*dt"}, "x", "a b ab").drift[0].free_symbols == {
        sympy.Symbol("ab", real=True),
        sympy.Symbol("x", positive=True),
    }
    assert_same(
        system(r"dx = \mathrm{ab}\,x\,dt", "x", "a b ab"),
        system({"x": "ab*x*dt"}, "x", "a b ab"),
    )


def test_a_parameter_d_is_no_differential():
    expected = system({"S": "(a - d*S)*dt + S*dW1"}, "S", "a d")
    assert_same(system("dS = (a - dS) d t + S d W_{1}(t)", "S", "a d"), expected)
    with pytest.raises(InputError, match="two readings"):
        system("dB = (a - dB)dt", "B", "a d")


def test_two_spellings_of_a_noise_are_one():
    assert system({"x": "x*dW1", "y": "y*dW_1"}).brownians == ("dW1",)


def test_an_error_names_its_line_in_the_block(tmp_path, capsys):
    block = [
        "\\begin{aligned}",
        "dx &= x\\,dt \\\\",
        "dy &= \\frac{q}{2} y\\,dt",
        "\\end{aligned}",
    ]
    (tmp_path / "m.yaml").write_text(
        "state: {x: 1, y: 1}\nequations: |\n" + "".join(f"  {line}\n" for line in block)
    )
    assert main(["check", str(tmp_path / "m.yaml")]) == 2
    assert "line 5" in capsys.readouterr().err


@pytest.mark.parametrize(
    "printed",
    [
        "dx = " + r"\frac{1}{" * 2000 + "x" + "}" * 2000 + "dt",
        "dx = " + "{" * 9000 + "x",
        "dx = " + "x^{" * 3000 + "x" + "}" * 3000,
        "dx = " + r"\sqrt" * 4000 + " x dt",
        "dx = " + "a" * 20_000 + " dt",
        "dx = " + "ab" * 30 + "q dt",
        "dx = " + "x " * 14_000 + "dt",
        "d" + " " * 20_000 + "= x",
        "dx = " + "sin " * 5000 + "x dt",
        "dx = x dt" + " + x dt" * 10**5,
    ],
    ids=range(10),
)
def test_limits_hold(printed):
    with pytest.raises(InputError):
        system(printed, "x", "a b ab ba")


SYMBOLS = {
    "x": ("x", "x(t)", "x_t"),
    "y1": ("y_1", "y_{1}(t)", "y_1(t^-)"),
    "a": ("a", "a(t)"),
    "b": ("b",),
    "d": ("d",),
    "beta": (r"\beta",),
    "sigma12": (r"\sigma_{12}",),
}
IN_A_PDF = {
    r"\beta": "β",
    r"\sigma_{12}": "σ₁₂",
    "y_1": "y1",
    "y_{1}(t)": "y₁(t)",
    "y_1(t^-)": "y1(t−)",
}


def printed_at_random(choose, is_latex, depth):
    """An expression as it is typed, as it is printed, and whether that is a sum."""
    kind = choose(
        ["name", "name", "number"]
        if depth == 0
        else ["name", "+", "-", "*", "*", "*", "/", "^", "f"]
    )
    if kind == "number":
        return (number := choose(["2", "0.5", "13"])), number, False
    if kind == "name":
        spelling = choose(SYMBOLS[name := choose(list(SYMBOLS))])
        return name, spelling if is_latex else IN_A_PDF.get(spelling, spelling), False

    def fenced(text):
        left, right = choose(
            [
                ("(", ")"),
                ("[", "]"),
                *[(r"\left(", r"\right)"), (r"\big\{", r"\big\}")] * is_latex,
            ]
        )
        return f"{left}{text}{right}"

    (typed, text, is_sum), (other, second, second_is_sum) = (
        printed_at_random(choose, is_latex, depth - 1) for _ in "12"
    )
    left, right = (
        fenced(text) if is_sum else text,
        fenced(second) if second_is_sum else second,
    )
    if kind in "+-":
        return (
            f"({typed} {kind} {other})",
            f"{text} {kind if is_latex else kind.replace('-', '−')} {right}",
            True,
        )
    if kind == "*":
        gaps = [" ", r"\,", r"\cdot "] if is_latex else [" ", "·"]
        # A number after a factor needs its sign, and now and then lacks it.
        gaps += gaps[-1:] * 12 * right[0].isdigit()
        # Letters may touch, unless that would lengthen a command, an index or a number.
        gaps += (
            [""] * 3 * (not re.search(r"\\[a-z]+$", left) and not right[0].isdigit())
        )
        return f"({typed}*{other})", left + choose(gaps) + right, False
    if kind == "/":
        return (
            f"({typed}/({other}))",
            rf"\frac{{{text}}}{{{second}}}" if is_latex else f"{left}/{fenced(second)}",
            not is_latex,
        )
    if kind == "^":
        base = text if typed in SYMBOLS else fenced(text)
        return (
            f"({typed})^2",
            base + (choose(["^2", "^{2}"]) if is_latex else "²"),
            False,
        )
    function = choose(["sin", "exp", "tanh"])
    return (
        f"{function}({typed})",
        ("\\" if is_latex else " ") + function + fenced(text),
        False,
    )


@pytest.mark.parametrize("is_latex", [True, False], ids=["LaTeX", "PDF"])
def test_random_systems_are_read_back_or_refused(is_latex):
    choose, refused, names = random.Random(1).choice, 0, "a b d beta sigma12"
    for _ in range(150):
        typed, lines = {}, []
        for name, left in (("x", "x"), ("y1", "y_1")):
            (drift, f, _), (noise, g, _) = (
                printed_at_random(choose, is_latex, depth) for depth in (3, 1)
            )
            d = choose(["d", r"\mathrm{d}", r"{\rm d}", r"\,d"]) if is_latex else "d"
            typed[name] = f"{drift}*dt + {noise}*x*dW1"
            lines.append(
                f"{d}{left}{choose(['', '(t)'])} {'&' * is_latex}= [{f}]{d}t + [{g}]x "
                f"{d}W_1{choose(['', '(t)'])}"
            )
        printed = (
            r"\begin{aligned}" + r", \\ ".join(lines) + r"\end{aligned}"
            if is_latex
            else ",\n".join(lines) + ".  (1)"
        )
        try:
            expected = system(typed, "x y1", names)
        except InputError:
            continue
        try:
            found = system(printed, "x y1", names)
        except InputError as error:
            refused += 1
            assert "Fix: " in str(error)
        else:
            assert numbers(found) == pytest.approx(
                numbers(expected), rel=1e-9, nan_ok=True
            ), printed
    print(f"{refused} of 150 refused")
    assert 0 < refused < 30


def test_correlated_noises():
    walks = model(
        {"x": 1, "y": 1},
        {"d ln(x)": "dW1", "ln(y)": "2*dW_2"},
        {"rho": 0},
        correlations=[["dW1", "dW2", "rho"]],
    )
    logs = paths_of(
        walks,
        {"rho": [-1, -0.3, 0.8]},
        replicates=20_000,
        horizon=1,
        dt=0.5,
        tolerance=1,
    )["log_final"]
    for rho, cell in zip([-1, -0.3, 0.8], logs, strict=True):
        assert_mean(cell[:, 0] * cell[:, 1], 2 * rho)
        assert_mean(cell[:, 1] ** 2, 4)
    both = model(
        {"x": 1},
        {"x": "x*(1 - x)*dt + x*dW1 + 0.5*x*dW2"},
        correlations=[["dW2", "dW1", -0.4]],
    )
    assert ecosweep.predict(both).rate("x") == pytest.approx(1 - (1.25 - 0.4) / 2)


def test_impossible_correlations_name_their_cell():
    pairs = [["dW1", "dW2", "rho"], ["dW1", "dW3", "rho"], ["dW2", "dW3", "rho"]]
    three = model(
        {"x": 1}, {"x": "x*(dW1 + dW2 + dW3)"}, {"rho": 0}, correlations=pairs
    )
    with pytest.raises(InputError, match=r"not positive semi-definite at rho = -0\.6"):
        ecosweep.sweep(three, {"rho": [1, -0.5, -0.6]})


def test_init_lists_every_name_of_pasted_equations(tmp_path):
    pasted = r"""\begin{cases}
    dS(t) = [\Lambda - \frac{\beta(t) SI}{1 + \alpha_1 I} - dS]dt
      + \sigma_{1} S dB_1(t), \\
    d I(t) = [\frac{\beta(t) SI}{1 + \alpha_1 I} - (d + \gamma)I(t-\tau)] d t
      + \int_Y c(u) I(t^-) \tilde{N}(dt, du).
    \end{cases}"""
    (tmp_path / "pasted.tex").write_text(pasted)
    assert "dS = (Λ" in command("init", "--from", "pasted.tex", cwd=tmp_path).stdout
    written = YAML(typ="safe").load(tmp_path / "model.yaml")
    assert list(written["state"]) == ["S", "I"]
    assert written["parameters"] == dict.fromkeys(
        ["Lambda", "beta", "alpha1", "d", "sigma1", "gamma", "tau", "c"]
    )
    assert written["jumps"] == {"N": {"rate": None}}
    assert (
        "parameters.beta"
        in command("check", "sweep.yaml", cwd=tmp_path, status=2).stderr
    )
    command("init", "--from", "pasted.tex", cwd=tmp_path, status=2)


def drafted(folder, pasted):
    (folder / "pasted.tex").write_text(pasted)
    return YAML(typ="safe").load(draft(folder / "pasted.tex")[0]["model.yaml"])


@pytest.mark.parametrize(
    ("pasted", "parameters", "more"),
    [
        (
            r"dS = (S^0 - S)D dt + \sigma_1^{0} S^{0.5} dB, \quad t \geq 0",
            "S0 D sigma1_0",
            "",
        ),
        (r"dx = x(r^{(1)} - a^{(2)}_1 x)dt", "r1 a1_2", ""),
        (r"dS = (\beta' - \beta S - \mu^{\prime} S)dt", "beta_prime beta mu_prime", ""),
        (r"dS = (\pi - \mu S)dt", "mu pi", ""),
        (r"dS = (\sin(2\pi t) - \mu S)dt", "mu", ""),
        (
            r"dX = X[(a - bX)dt + \int_Y \gamma(u) \tilde N(dt, du)]",
            "a b gamma",
            "jumps",
        ),
        (r"dx = -ax dt + \int_Y c(u) x \tilde\Gamma(dt, du)", "a c", "jumps"),
        (
            r"dx = x[b(r(t)) - a(r(t))x]dt + \sigma x dB",
            "b a sigma q12 q21",
            "switching",
        ),
    ],
)
def test_init_tells_labels_chains_and_measures(tmp_path, pasted, parameters, more):
    written = drafted(tmp_path, pasted)
    assert list(written["parameters"]) == parameters.split()
    assert list(written.keys() & {"jumps", "switching"}) == more.split()


@pytest.mark.parametrize(
    ("pasted", "said"),
    [
        ("dx(t) = x(t)[a − bx(t)]dt + σx2(t)dB(t)", "`x2` may be a power"),
        ("dx = x(re−ax − m)dt + σxdB(t)", "`e-ax` may be a power"),
        (r"dS = (S^0 - S_0 S)dt", "the same name as S0"),
        (r"x'(t) = -x(t) + a x'(t - 1)", "unknown name"),
    ],
)
def test_init_does_not_guess(tmp_path, pasted, said):
    with pytest.raises(InputError, match=re.escape(said)):
        drafted(tmp_path, pasted)


def test_the_inflow_of_a_chemostat_is_no_power():
    assert numbers(system(r"dx = (c^0 - x)\,dt", "x", "c0")) == numbers(
        system({"x": "(c0 - x)*dt"}, "x", "c0")
    )


@pytest.mark.parametrize(
    ("equations", "said"),
    [(r"dx = (\pi - x)dt", "π is read"), ({"x": "(c^0 - x)*dt"}, "write c0")],
)
def test_a_likely_misreading_is_warned_of(equations, said):
    with pytest.warns(ecosweep.EcosweepWarning, match=said):
        ecosweep.predict(model({"x": 1}, equations, {"c": 2}))


@pytest.mark.parametrize(
    "printed",
    [
        r"N_{t+1} = N_t \exp(r - N_{t-1})",
        r"N_{n+1} = N_n \exp(r - N_{n-1})",
        "N(k+1) = N(k) exp(r - N(k-1))",
    ],
)
def test_an_earlier_generation_by_any_index(printed):
    lagged = {"state": {"N": 0.3}, "parameters": {"r": 0.4}, "next": printed}
    second = 0.3 * math.exp(0.1)
    final = paths_of(lagged, horizon=2, replicates=1)["final"].item()
    assert final == pytest.approx(second * math.exp(0.4 - 0.3))


def test_a_parameter_keeps_a_subscript_that_also_counts_the_generations():
    both = {
        "state": {"x": 1},
        "parameters": {"r": 0.5, "r_n": 0.2},
        "next": r"x_{n+1} = x_n \exp(r + r_n - x_n)",
    }
    assert ecosweep.predict(both).rate("x") == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("dB_t^V", "dB^H_t"),
        (r"\,dB_t^{V}", r"\mathrm{d}B^{H}_{t}"),
        (r"dW^{(x)}(t)", r"dW^{(y)}(t)"),
        (r"dW_t^{\mathrm{prey}}", r"d W^\beta_t"),
        ("dW_1^a", "dW_1^b"),
    ],
)
def test_a_letter_above_a_brownian_motion_names_it(tmp_path, first, second):
    two = system({"x": "sigma*x*dW1", "y": "sigma*y*dW2"})
    printed = f"dx = σx {first}, dy = σy {second}"
    assert sorted(numbers(system(printed))) == pytest.approx(sorted(numbers(two)))
    assert len(system(printed).brownians) == 2
    assert len(system({"x": f"x*{first}", "y": f"y*{first}"}).brownians) == 1
    assert list(drafted(tmp_path, f"{printed} + a dt")["parameters"]) == ["sigma", "a"]
