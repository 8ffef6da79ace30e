"""What common LaTeX commands come to, once their typography is left out. They are
written as macros, so that an author's own definitions replace them."""

ALWAYS = r"""
    \def\DeclareMathOperator#1#2{\def#1{\operatorname{#2}}}
    \def\DeclarePairedDelimiter#1#2#3{\newcommand#1[2][]{#2 ##2 #3}}
    \newcommand\textcolor[3][]{#3} \newcommand\color[2][]{}
    \def\xspace{} \def\protect{} \def\relax{} \def\allowbreak{} \def\pause{}
    \def\boxed#1{#1} \def\lefteqn#1{#1} \def\smash#1{#1} \def\mathop#1{{#1}}
    \def\textbf#1{\text{#1}} \def\emph#1{\text{#1}} \def\textup#1{\text{#1}}
    \def\multicolumn#1#2#3{#3} \newcommand\multirow[4][]{#4}
    \def\nicefrac#1#2{\frac{#1}{#2}} \def\sfrac#1#2{\frac{#1}{#2}}
    \def\coloneqq{=} \def\coloneq{=} \def\triangleq{=}
    \newcommand\num[2][]{#2} \newcommand\SI[3][]{#2\text{#3}}
    \newcommand\si[2][]{\text{#2}} \newcommand\unit[2][]{\text{#2}}
    \newcommand\SIrange[4][]{#2--#3\text{#4}} \newcommand\numrange[3][]{#2--#3}
    """.replace("\n", " ")
"""On one line, so that the manuscript's own lines keep their numbers."""

OF_PACKAGES = {
    "physics": r"""
        \def\dd{\mathrm{d}} \def\dv#1#2{\frac{d#1}{d#2}} \def\qty{}
        \def\pqty#1{(#1)} \def\bqty#1{[#1]} \def\Bqty#1{(#1)}
        \def\abs#1{\lvert#1\rvert}""",
    "commath": r"""
        \def\dif{\mathrm{d}} \def\od#1#2{\frac{d#1}{d#2}} \def\dod#1#2{\frac{d#1}{d#2}}
        \newcommand\del[2][]{(#2)} \newcommand\sbr[2][]{[#2]}
        \newcommand\abs[2][]{\lvert#2\rvert}""",
    "derivative": r"\def\odv#1#2{\frac{d#1}{d#2}} \def\odif#1{\mathrm{d}#1}",
    "diffcoeff": r"\def\diff#1#2{\frac{d#1}{d#2}} \def\dl{\mathrm{d}}",
    "esdiff": r"\def\diff#1#2{\frac{d#1}{d#2}}",
    "siunitx": r"\providecommand\qty[3][]{#2\text{#3}}",
}
