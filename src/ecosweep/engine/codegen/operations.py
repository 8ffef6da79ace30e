"""Counts the floating-point operations in generated code, for estimates of cost.

A multiply-add counts two; a division or a square root, one; a comparison or a choice,
none.
"""

import ast
from collections.abc import Iterable

_OF_CALLS = {
    "fma": 2,
    "sqrt": 1,
    "fast_exp": 24,
    "slight_exp": 10,
    "exp": 38,
    "log": 21,
    "sin": 24,
    "cos": 23,
    "tanh": 50,
    "atan": 26,
    "uniform": 12,
    "poisson": 250,
    "binomial": 350,
    "gamma": 300,
    "beta": 600,
    "ordinary_log": 19,
    "recalled": 40,
    "recalled_with_leaps": 70,
    "next_echo": 32,
    "power": 62,
    "log_of_sum": 46,
}
"""The operations of each function that kernels call. A test counts those of the
elementary functions by running them; the rest are estimates."""
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div)


def count_operations(lines: Iterable[str]) -> int:
    """Leaves out what stands under an `if`, which an ordinary step passes over."""
    count = 0
    for statement in ast.parse("\n".join(lines)).body:
        always_run = statement.test if isinstance(statement, ast.If) else statement
        for node in ast.walk(always_run):
            if isinstance(node, ast.BinOp) and isinstance(node.op, _ARITHMETIC):
                count += 1
            elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
                count += _OF_CALLS.get(node.func.id, 0)
    return count
