"""The symbols that every model has."""

from sympy import Symbol

TIME = Symbol("t", real=True)


def start_name(variable: str) -> str:
    """The name under which a variable's initial value is a constant."""
    return f"{variable}(0)"
