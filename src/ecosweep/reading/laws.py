"""The names of the distributions, as they are typed and printed."""

FORMS = {
    "uniform": ("low", "high"),
    "normal": ("mean", "sd"),
    "lognormal": ("mean of the log", "sd of the log"),
    "exponential": ("mean",),
    "bernoulli": ("p",),
    "poisson": ("mean",),
    "binomial": ("n", "p"),
    "negative_binomial": ("mean", "k"),
    "beta": ("a", "b"),
    "gamma": ("shape", "scale"),
}
_AS_PRINTED = {
    **dict.fromkeys(["pois", "poiss", "poi", "po"], "poisson"),
    **dict.fromkeys(["bin", "binom"], "binomial"),
    **dict.fromkeys(
        ["negativebinomial", "negbinomial", "negbinom", "negbin", "nbinom", "nb"],
        "negative_binomial",
    ),
}


def law_named(word: str) -> str | None:
    word = word.strip("`").lower()
    return word if word in FORMS else _AS_PRINTED.get(word)


def form_of(law: str) -> str:
    return f"{law}({', '.join(FORMS[law])})"
