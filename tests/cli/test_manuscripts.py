"""From a paper's whole source to files that run: its macros, its numbering, its values,
and never a guess."""

import re

import numpy as np
import pytest
import sympy
from helpers import command, quietly
from ruamel.yaml import YAML

import ecosweep
from ecosweep import InputError
from ecosweep.cli import main
from ecosweep.cli.draft.manuscript import draft_from_manuscript
from ecosweep.plan.load import load_sweeps
from ecosweep.reading.expressions import parse_number

LOGISTIC = r"\[ dx = x(r - bx)\,dt + \sigma x\,dW \]"
EPIDEMIC = r"""\documentclass{article}
\usepackage{amsmath}
\numberwithin{equation}{section}
\newcommand{\dd}{\mathop{}\!\mathrm{d}}
\newcommand\inc[2][\beta]{\frac{#1 S(t) #2}{1 + \alpha #2}}
\def\be{\begin{equation}}  \def\ee{\end{equation}}
\DeclareMathOperator{\Noise}{d}
\title{An epidemic with \emph{saturating} incidence\thanks{Draft.}}
\begin{document}
\section{Introduction}
Without noise, % dx = x dt is no equation here
\be\label{ode} \frac{dS}{dt} = \Lambda - \inc{I} - \mu S, \quad
  \frac{dI}{dt} = \inc{I} - (\mu + \gamma) I. \ee
\section{The model}
\be\label{sde}
\left\{\begin{array}{ll}
\dd S(t) = \Big[\Lambda - \inc{I(t)} - \mu S(t)\Big]\dd t + \sigma_1 S\Noise B_1(t),\\
\dd I(t) = \Big[\inc{I(t)} - (\mu + \gamma) I(t)\Big]\dd t \\
\qquad + \sigma_2 I(t)\,\dd B_2(t), & t > 0,\\[2pt]
S(0) > 0, \quad I(0) > 0.
\end{array}\right.
\ee
\begin{proof} Take $\alpha = 1/3$ and $\gamma = 7$. \end{proof}
\section{Simulations}
We take $\Lambda = 0.4$, $\beta = 1.2,\ \alpha=0.5$ and $\sigma_1 = \sigma_2 = 0.1$,
with $(S(0), I(0)) = (0.9, 0.1)$.
\begin{tabular}{llll} \hline
Symbol & Meaning & Value & Source \\ \hline
$\mu$ & death rate & $4 \times 10^{-1}$ & 12 \\
$\gamma$ & recovery, over 2 weeks & 0.3 & \cite{a} \\ \hline
\end{tabular}
\end{document}
Notes to self: $\beta = 9$.
"""


def paper(body, preamble=""):
    return f"{preamble}\n\\begin{{document}}\n{body}\n\\end{{document}}\n"


def model_text(folder, text, equation=None):
    return draft_from_manuscript(text, folder / "paper.tex", equation)[0].written()


def model_of(folder, text, equation=None):
    return YAML(typ="safe").load(model_text(folder, text, equation))


def init(folder, text, *arguments, status=0):
    (folder / "paper.tex").write_text(text)
    given = ["init", str(folder), "--from", str(folder / "paper.tex"), *arguments]
    assert main(given) == status


def number(value):
    return None if value is None else parse_number(str(value), None)


def drifts(model):
    blanks = dict.fromkeys(model.get("parameters", ()), 1)
    system = ecosweep.load_model(model | {"parameters": blanks}).scenario.system
    return [str(sympy.expand(each)) for each in system.drift]


def test_from_the_manuscript_to_its_diagram(tmp_path):
    (tmp_path / "paper.tex").write_text(EPIDEMIC)
    listed = command("init", "--from", "paper.tex", cwd=tmp_path, status=2).stderr
    assert re.search(
        r"1\.1 +ode +line 12 +S, I\n +2\.1 +sde +line 15 +S, I +with", listed
    )
    assert not list(tmp_path.glob("*.yaml"))
    command("init", "--from", "paper.tex", "--equation", "sde", cwd=tmp_path)
    text = (tmp_path / "model.yaml").read_text()
    for name, value, line in [
        ("S", 0.9, 26),
        ("I", 0.1, 26),
        ("Lambda", 0.4, 25),
        ("beta", 1.2, 25),
        ("alpha", 0.5, 25),
        ("sigma1", 0.1, 25),
        ("sigma2", 0.1, 25),
        ("mu", 0.4, 29),
        ("gamma", 0.3, 30),
    ]:
        assert re.search(rf"^  {name}: {value} +# line {line}$", text, re.MULTILINE)
    assert "title: An epidemic with saturating incidence\n" in text
    # βΛ/μ − μ − γ − σ₂²/2, which is zero at σ₂ = 1.
    assert ecosweep.predict(tmp_path / "model.yaml").rate("I", ["S"]) == pytest.approx(
        0.495
    )
    (sweep,) = load_sweeps(tmp_path / "sweep.yaml").sweeps
    assert list(sweep.design.axes) == ["sigma1", "sigma2"]
    assert 1.2 < sweep.design.axes["sigma2"].max() < 2
    command("run", "sweep.yaml", cwd=tmp_path)
    found = ecosweep.open_results(tmp_path / "results" / "map").sel(species="I")
    along = found["simulated"].isel(sigma1=0).values
    assert (along[0], along[-1]) == ("persists", "extinct")
    assert (tmp_path / "results" / "map" / "figures" / "phase_diagram.png").is_file()


@pytest.mark.parametrize(
    ("preamble", "right"),
    [
        (r"\newcommand{\g}{r - x}", r"x(\g)"),
        (r"\newcommand*\g[2]{#1(#2 - #1)}", r"\g xr"),
        (r"\newcommand{\g}[2][r]{#2(#1 - #2)}", r"\g{x}"),
        (r"\newcommand{\g}[2][q]{#2(#1 - #2)}", r"\g[r]{x}"),
        (r"\def\g#1#2{#1(#2 - #1)}", r"\g{x}{r}"),
        (r"\def\g(#1;#2){#1(#2 - #1)}", r"\g(x;r)"),
        (r"\def\a{\b} \def\b{r} \def\ab{x}", r"\ab(\a - \ab)"),
        (r"\def\g{q} \renewcommand{\g}{r} \providecommand{\g}{s}", r"x(\g - x)"),
        (r"\def\a{r} \let\b=\a \def\a{q}", r"x(\b - x)"),
        (r"\let\old\frac \renewcommand{\frac}[2]{\old{#1}{#2}}", r"\frac{x}{1}(r - x)"),
        (r"\DeclareMathOperator*{\Exp}{exp}", r"x(r - \Exp(\ln x))"),
        (r"\DeclarePairedDelimiter\br{(}{)}", r"x\br*{r - x}"),
        (r"\NewDocumentCommand{\g}{O{r} m}{#2(#1 - #2)}", r"\g{x}"),
        (r"\def\g{\ifmmode r\else $r$\fi}", r"x(\g - x)"),
        ("\\def\\g{r}\n% \\def\\g{q}\n\\iffalse \\def\\g{s} \\fi", r"x(\g - x)"),
        (r"\newcommand{\g}{\ensuremath{r}\xspace}", r"x(\g - x)"),
        (r"\usepackage{physics}", r"x\qty(r - x)"),
        ("", r"\underbrace{rx}_{\text{births, $b = 2$}} - \textcolor{red}{x^2}"),
    ],
)
def test_macros(tmp_path, preamble, right):
    text = paper(rf"\[ dx = [{right}]\,dt \]", preamble)
    assert drifts(model_of(tmp_path, text)) == ["r*x - x**2"]


@pytest.mark.parametrize(
    "display",
    [
        r"\begin{align} dx &= -x\,dt, \nonumber\\ dy &= (x - y)\,dt. \end{align}",
        r"\begin{eqnarray*} dx &=& -x dt \\ dy &=& x dt \\ && - y dt \end{eqnarray*}",
        r"$$ dx = -x dt \qquad dy = (x - y) dt \eqno(3) $$",
        r"\[ \dot x = -x \quad\text{and}\quad \dot y = x - y, \quad t \geq 0. \]",
        r"\begin{equation} dx = -x dt \end{equation} and \[ dy = (x - y) dt \]",
        r"\[ \left\{ {\begin{array}{*{20}{l}} {dx = -x dt,}\\ {dy = (x - y)dt.} "
        r"\end{array}} \right. \]",
        r"\begin{alignat}{2} dx &= -x dt, &\quad x(0) &= 1, \\ dy &= (x - y) dt, "
        r"& y(0) &= 2. \end{alignat}",
        r"\begin{numcases}{} dx = -x dt, & $t > 0$ \\ dy = (x - y) dt \end{numcases}",
        r"\begin{system} dx &= -x dt \\ dy &= \big[x \\ & - y\big] dt \end{system}",
    ],
)
def test_layouts(tmp_path, display):
    preamble = (
        r"\newenvironment{system}{\begin{equation}\begin{cases}}"
        r"{\end{cases}\end{equation}}"
    )
    assert drifts(model_of(tmp_path, paper(display, preamble))) == ["-x", "x - y"]


def test_a_circle_below_a_name_is_not_stratonovichs(tmp_path):
    text = paper(r"\[ dx = x(r_\circ - x)dt + x dW \] $r_{\circ} = 2$")
    assert ecosweep.predict(model_of(tmp_path, text)).rate("x") == 1.5


def test_a_function_in_pieces_is_not_cut_to_its_first(tmp_path, capsys):
    pieces = r"\[ \dot x = \begin{cases} -x, & x > 1, \\ x, & x \le 1. \end{cases} \]"
    (tmp_path / "paper.tex").write_text(paper(pieces))
    status = main(["init", str(tmp_path), "--from", str(tmp_path / "paper.tex")])
    assert status == 2 or "must be mended" in capsys.readouterr().out


NUMBERED = r"""
\section{A} \begin{equation} a = b \end{equation}
\begin{equation} dp = -p dt \end{equation} Then
\begin{align} a &= b \notag \\ c &= d \end{align}
\begin{equation*} dq = -q dt \end{equation*} Then
\section*{Aside} \section{B}
\begin{subequations}\label{both}
\begin{align} du &= -u dt \\ dv &= -v dt \label{second} \end{align}
\end{subequations} Then
\begin{equation} dw = -w dt \tag{M} \end{equation}
\appendix \section{C} \begin{equation} dz = -z dt \end{equation}
"""


@pytest.mark.parametrize(
    ("preamble", "numbers"),
    [
        ("", {"2": "p", "(4)": "u v", "4b": "u v", "M": "w", "5": "z", "line:7": "q"}),
        (r"\numberwithin{equation}{section}", {"1.2": "p", "2.1a": "u v", "A.1": "z"}),
        (
            r"\numberwithin{equation}{section}",
            {"2": "q", "both": "u v", "1.2,M": "p w"},
        ),
        (r"\renewcommand{\theequation}{\thesection.\arabic{equation}}", {"2.4": "u v"}),
    ],
)
def test_systems_are_taken_by_the_numbers_that_latex_prints(
    tmp_path, preamble, numbers
):
    for wanted, variables in numbers.items():
        found = model_of(tmp_path, paper(NUMBERED, preamble), wanted)
        assert list(found["state"]) == variables.split(), wanted


def test_a_number_that_is_no_system_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"no system has the label or number '3'"):
        model_of(tmp_path, paper(NUMBERED), "3")


@pytest.mark.parametrize(
    ("prose", "expected"),
    [
        (r"$r = 0.5$, $b=2$ and $\sigma = 0.1$.", (0.5, 2, 0.1)),
        (r"\(r = b = 1/4\); \[ \sigma := 2\cdot 10^{-3}. \]", (0.25, 0.25, 0.002)),
        (r"$(r, b, \sigma) = (1, 2, 3)$", (1, 2, 3)),
        (r"$r, b = 3$, $\sigma$ = 0.1", (3, 3, 0.1)),
        (r"$\sigma^2 = 0.04 < r = 1$, $1/b = 5$ days", (1, 0.2, 0.2)),
        (r"$\frac{1}{2}\sigma^2 = 0.02$, $r = 1/7 \approx 0.14$", (1 / 7, None, 0.2)),
        (
            r"$r = 0.3\,\text{day}^{-1}$, $b = 10{,}000$, $\sigma = 5\%$",
            (0.3, 1e4, 0.05),
        ),
        (
            r"$r = 2\,d^{-1}$, $b = 5$ million, $\sigma = 0.1$ and 500 paths",
            (2, None, 0.1),
        ),
        (r"$r = 1$. Again $r = 1.0$, $b = 20,000$, $\sigma = 0{,}5$", (1, 2e4, 0.5)),
        (r"$r = 1$, $r = 2$; $b = 0.1, 0.2$; $\sigma = 0.1$ or $0.5$", (None,) * 3),
        (r"$r \in \{1, 2\}$, $b \in [0, 1]$, $\sigma > 3$", (None,) * 3),
        (r"$r - \sigma^2/2 = 0.3$, $\sum_{b=1}^3 b$, $br = 2$", (None,) * 3),
        (r"$r = 2$. If $r = \sigma^2/2$, \ldots % $b = 3$", (2, None, None)),
        (r"\begin{lemma} $r = 2$ \end{lemma} \verb|$b = 1$|", (None,) * 3),
        (
            r"\begin{tabular}{cc|cc} $r$ & 1 & $b$ & 2 \\ $\sigma$ & $1/3$ & & "
            r"\end{tabular}",
            (1, 2, 1 / 3),
        ),
        (
            r"\begin{tabular}{ccc} \toprule $r$ & $b$ & $\sigma$ \\ \midrule "
            r"1 & 2 & 3 \\ \bottomrule \end{tabular}",
            (1, 2, 3),
        ),
        (
            r"\begin{tabular}{llll} Parameter & Range & Baseline & Unit \\ "
            r"Growth ($r$) & 0.1--9 & 1 & day$^{-1}$ \\"
            r"$b$ & 1--4 & 2 (1.5--2.5) & 1 \\"
            r"$\sigma$ & & 0.1--0.3 & \end{tabular}",
            (1, 2, None),
        ),
        (
            r"\begin{tabular}{lll} & Case 1 & Case 2 \\ $r$ & 1 & 1 \\ $b$ & 2 & 3 \\"
            r"$\sigma$ & 0.2 per year [7] & 0.2 \end{tabular}",
            (1, None, 0.2),
        ),
    ],
)
def test_values(tmp_path, prose, expected):
    found = model_of(tmp_path, paper(f"{LOGISTIC}\n{prose}"))["parameters"]
    assert [number(found[name]) for name in ("r", "b", "sigma")] == [
        None if each is None else pytest.approx(each) for each in expected
    ]


@pytest.mark.parametrize(
    ("prose", "expected"),
    [
        (r"$S(0) = 9$, $I(0) = 2$ and $R(0) = 0$", [9, 2, 0]),
        (r"$S_0 = 9$, $I_0 = 2$ and $R_0 = 0$", [9, 2, 0]),
        (r"$S_0 = 9$, $I_0 = 2$, so that $R_0 = 3.5$", [9, 2, 1]),
        (r"the initial value $(9, 2, 3)$, and $E_0 = (5, 0, 0)$", [9, 2, 3]),
        (r"$X(0) = (9, 2, 3)^T$", [9, 2, 3]),
        (r"$S(0) = 9$ or $8$, $I(0) = R(0) = 2$", [None, 2, 2]),
    ],
)
def test_starts(tmp_path, prose, expected):
    sir = r"\[ \dot S = -SI, \quad \dot I = SI - I, \quad \dot R = I \]"
    found = model_of(tmp_path, paper(f"{sir} With {prose}."))
    assert list(found["state"].values()) == expected


def test_definitions_functions_and_formulas(tmp_path):
    body = r"""
    \begin{align} dS &= [\Lambda - \beta(t) S f(I)/N(t) - \mu S]dt
      + \sigma_1 S dB_t^S \\
    dI &= [\beta(t) S f(I(t))/N(t) - \mu I] dt + \sigma_2 I dB_t^I \end{align}
    where $N(t) = S(t) + I(t)$ and $f(u) = \frac{u}{1 + a u}$. Let $\Lambda = 10\mu$,
    $\beta(t) = \beta_0(1 + 0.5\sin t)$, $\beta_0 = 3$, $\mu = 1$, $a = 2$, and
    $\sigma_i = 0.2$."""
    found = model_of(tmp_path, paper(body))
    assert "N" in found["definitions"]
    assert ecosweep.predict(found).rate("I", ["S"]) == pytest.approx(3 - 1 - 0.02)
    assert len(ecosweep.load_model(found).scenario.system.brownians) == 2


@pytest.mark.parametrize(
    ("impulse", "timing"),
    [
        (r"x(t^+) = (1 - p)x(t), & t = nT", {"every": "T"}),
        (r"\Delta x(t) = -p x(t), & t = nT,\ n = 1, 2, \dots", {"every": "T"}),
        (r"x(kT^+) = (1 - p) x(kT)", {"every": "T"}),
        (r"\Delta x = -px, & t = (n + l - 1)T", {"every": "T", "first": "T*l"}),
    ],
)
def test_impulses(tmp_path, impulse, timing):
    body = (
        r"\[ \begin{cases} dx = x(r - x)dt + \sigma x dW, & t \neq nT, \\ "
        + impulse
        + r"\end{cases} \] $r = 1$, $\sigma = 1$, $p = 0.5$, $T = 2$ and $l = 0.3$."
    )
    found = model_of(tmp_path, paper(body))
    assert {key: found["impulses"][0][key] for key in timing} == timing
    assert ecosweep.predict(found).rate("x") == pytest.approx(0.5 + np.log(0.5) / 2)


def test_impulses_at_unstated_times_are_left_blank(tmp_path, capsys):
    pasted = r"dx = x(1 - x)dt, \quad t \neq t_k, \\ x(t_k^+) = x(t_k)/2"
    init(tmp_path, pasted)
    assert "the time between impulses" in capsys.readouterr().out
    found = YAML(typ="safe").load(tmp_path / "model.yaml")
    assert found["impulses"][0]["every"] is None


def test_regimes_and_jumps(tmp_path):
    body = r"""\[ dx = x[a(\xi(t)) - x]dt + \int_Y \gamma(u) x(t^-) \tilde N(dt, du) \]
    with $\Gamma = \begin{pmatrix} -1 & 1 \\ 3 & -3 \end{pmatrix}$, $a(1) = 1$,
    $a(2) = -1$, $\gamma(u) = 0.5$ and $\lambda(\mathbb{Y}) = 2$."""
    rate = ecosweep.predict(model_of(tmp_path, paper(body))).rate("x")
    assert rate == pytest.approx(0.5 + 2 * (np.log(1.5) - 0.5))


def test_a_family(tmp_path):
    body = r"""\[ dx_i = x_i\Big(b_i - \sum_{j=1}^n a_{ij} x_j\Big)dt
    + \sigma_i x_i dB_i, \quad i = 1, \dots, n. \]
    Take $n = 2$, $b_1 = 1$, $b_2 = 2$, $a_{11} = a_{22} = 1$,
    $a_{12} = a_{21} = 0.25$ and $\sigma_i = 1$."""
    init(tmp_path, paper(body))
    theory = ecosweep.predict(tmp_path / "model.yaml")
    assert theory.rate("x_1", ["x_2"]) == pytest.approx(0.5 - 0.25 * 1.5)
    (sweep,) = load_sweeps(tmp_path / "sweep.yaml").sweeps
    assert list(sweep.design.axes) == ["sigma_i"]


def test_several_values_are_listed_and_each_set_gets_a_sweep(tmp_path):
    body = (
        f"{LOGISTIC} Let $b = 1$.\n\nFirst $r = 0.5$ and $\\sigma = 0.1$.\n\n"
        "Then $r = 2$ and $\\sigma = 0.9$."
    )
    init(tmp_path, paper(body))
    text = (tmp_path / "model.yaml").read_text()
    assert re.search(r"  r: +# .*0\.5 \(line 5\), 2 \(line 7\)", text)
    with pytest.raises(InputError, match=r"parameters\.r"):
        ecosweep.load_model(tmp_path / "model.yaml")
    given = {"r": 1, "sigma": 1}
    assert ecosweep.predict(tmp_path / "model.yaml", given).rate("x") == 0.5
    sweeps = load_sweeps(tmp_path / "sweep.yaml").sweeps
    assert [each.name for each in sweeps] == ["line_5", "line_7"]
    for sweep, r in zip(sweeps, (0.5, 2), strict=True):
        assert (sweep.points.constants["r"] == r).all()
        assert 1.2 < sweep.design.axes["sigma"].max() / np.sqrt(2 * r) < 2


@pytest.mark.parametrize(("time", "size"), [(1, 1), (1e-3, 1e6), (365, 1e-4)])
def test_the_boundary_is_on_the_map_in_any_units(tmp_path, time, size):
    """Gray et al. (2011): the disease dies out where σ²N²/2 passes βN − γ."""
    body = (
        r"\[ dI = I[\beta(N - I) - \gamma]dt + \sigma I (N - I) dB \] "
        rf"$\beta = {1.5 * time / size:g}$, $\gamma = {time:g}$, $N = {size:g}$, "
        rf"$I(0) = {size / 10:g}$."
    )
    init(tmp_path, paper(body))
    (written,) = YAML(typ="safe").load(tmp_path / "sweep.yaml")["sweeps"].values()
    assert 1.2 < written["grid"]["sigma"]["to"] / (np.sqrt(time) / size) < 2
    written["grid"]["sigma"]["points"] = 2
    summary = quietly(**written | {"model": tmp_path / "model.yaml"})
    assert summary["simulated"].values.ravel().tolist() == ["persists", "extinct"]


def test_where_noise_changes_no_fate_another_parameter_joins_it(tmp_path):
    body = r"\[ dx = x(r - m - x)dt + \sigma x dW \] $r = 1$, $m = 2$, $\sigma = 0.1$."
    init(tmp_path, paper(body))
    (sweep,) = load_sweeps(tmp_path / "sweep.yaml").sweeps
    r, m, sigma = (sweep.points.constants[name] for name in ("r", "m", "sigma"))
    assert "sigma" in sweep.design.axes
    assert 0.02 < np.mean(r - m - sigma**2 / 2 > 0) < 0.98


def test_blanks_are_filled_and_theory_then_chooses_the_ranges(tmp_path, capsys):
    init(tmp_path, paper(f"{LOGISTIC} Let $b = 1$."))
    assert "fill in r in" in capsys.readouterr().out
    model, sweep = tmp_path / "model.yaml", tmp_path / "sweep.yaml"
    again = ["init", str(tmp_path), "--from", str(model)]
    assert main(again) == 2
    model.write_text(model.read_text().replace("  r: ", "  r: 8"))
    assert main(again) == 0
    assert 4.8 < load_sweeps(sweep).sweeps[0].design.axes["sigma"].max() < 8
    chosen = sweep.read_text()
    assert main(again) == 2
    assert sweep.read_text() == chosen


def test_files_are_read_only_from_the_folder(tmp_path):
    folder = tmp_path / "paper"
    (folder / "parts").mkdir(parents=True)
    (tmp_path / "secret.tex").write_text("$b = 7$")
    (folder / "link.tex").symlink_to(tmp_path / "secret.tex")
    (folder / "mine.sty").write_text(r"\newcommand{\growth}{r}")
    (folder / "parts" / "values.tex").write_text("\n$\\growth = 3$")
    inputs = ["parts/values", "../secret", "link", tmp_path / "secret", "|ls", "gone"]
    body = LOGISTIC + "".join(rf" \input{{{each}}}" for each in inputs)
    text = paper(body, r"\usepackage{amsmath,mine}")
    draft, said = draft_from_manuscript(text, folder / "paper.tex", None)
    assert re.search(r"r: 3 +# line 2 of parts/values\.tex", draft.written())
    assert not draft.parameters["b"].given
    assert sum("outside the manuscript's folder" in each for each in said) == 3


@pytest.mark.parametrize(
    ("preamble", "said"),
    [
        (r"\def\g{\g}", "limit of 40 macros"),
        (r"\def\g{\h x} \def\h{\g\g}", "limit of 40 macros"),
        (r"\def\w#1{#1#1} \def\g{\w\w}", "limit of"),
        (
            r"\def\w#1{#1#1#1#1#1#1#1#1} \def\g{" + r"\w{" * 12 + "x" + "}" * 13,
            "tokens",
        ),
        (r"\def\g{\input{paper}}", "limit of"),
        (r"\def\g{\input{../secret}}", r"\input cannot be read"),
        (r"\def\g{\ifnum\count0>1 r\else q\fi}", r"\g cannot be read"),
        (r"\def\g{r", "never closed"),
    ],
)
def test_macros_that_cannot_be_expanded_are_refused(tmp_path, capsys, preamble, said):
    init(tmp_path, paper(r"\[ dx = \g x\,dt \]", preamble), status=2)
    assert said in capsys.readouterr().err
    assert not list(tmp_path.glob("*.yaml"))


def test_the_manuscripts_text_stays_text(tmp_path):
    title = '\\title{a: [b] # c " \x1b[2J}'
    body = LOGISTIC + " $r = 1\\text{ per\nday \x85 b: 4}$"
    found = model_of(tmp_path, paper(body, title))
    assert found["title"] == 'a: [b] # c " \x1b[2J'
    assert found["parameters"] == {"r": 1, "b": None, "sigma": None}


def test_what_the_equations_do_not_show_is_warned_of(tmp_path):
    body = (
        rf"{LOGISTIC} in Stratonovich's sense, with $r = 1$ per day and $b = 2$ per "
        r"year. \[ d b = -b dt \]"
    ).replace("bx", "b(t)x")
    _, said = draft_from_manuscript(paper(body), tmp_path / "paper.tex", "1")
    warnings = " ".join(each for each in said if each.startswith("Warning"))
    for words in ("Stratonovich", "days and years", "b is taken for a parameter"):
        assert words in warnings


def test_symbols_in_a_header_may_carry_units_and_a_raised_zero(tmp_path):
    body = r"""\[ dS = (S^0 - S)D\,dt - mS\,dW \]
    \begin{tabular}{lccc} & $S^0$ (mg/l) & $D$ (h$^{-1}$) & $m$ [$h^{-1}$] \\
    Value & 1100 & 0.4 & 0.81 \end{tabular}"""
    found = model_of(tmp_path, paper(body))["parameters"]
    assert found == {"S0": 1100, "D": 0.4, "m": 0.81}


def test_a_value_for_some_members_leaves_the_others_alone(tmp_path):
    body = (
        r"\[ dx = x(a_1 - a_2 x)dt + a_3 x dW \] $a_{i} = 0.1\ (i=1,3)$, $a_2 = 2$ and "
        r"$x(\theta) = 0.3$."
    )
    found = model_of(tmp_path, paper(body))
    assert found["parameters"] == {"a1": 0.1, "a2": 2, "a3": 0.1}
    assert found["state"] == {"x": 0.3}


def test_a_total_with_a_compartment_that_was_dropped_is_a_constant(tmp_path):
    body = r"Let $N = I + S$. \[ dS = (\beta S(N - S)/N - \gamma S)dt + \sigma S dW \]"
    found = model_of(tmp_path, paper(body))
    assert "definitions" not in found
    assert set(found["parameters"]) == {"N", "beta", "gamma", "sigma"}


def test_rates_that_are_zero_but_for_rounding_set_no_horizon(tmp_path):
    body = (
        r"\[ \dot x = x(\alpha - \beta y), \quad \dot y = y(\delta x - \gamma) \]"
        r"$\alpha = 2/3$, $\beta = 4/3$, $\delta = \gamma = 1$"
    )
    init(tmp_path, paper(body))
    (sweep,) = load_sweeps(tmp_path / "sweep.yaml").sweeps
    written = (tmp_path / "sweep.yaml").read_text()
    assert "hold the place" not in written and "a fate changes" not in written
    assert sweep.spec.horizon < 1e5
    assert sweep.spec.replicates == 1
