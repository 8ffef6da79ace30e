"""The count behind the estimate of cost, against the operations that a kernel really
runs."""

import sys
from types import ModuleType
from unittest import mock

import pytest
from helpers import model

from ecosweep.common.files import PACKAGE
from ecosweep.engine.runtime.layout import BLOCK
from ecosweep.plan.load import sweep_of


def operations_run(source):
    """Runs the generated source on a stand-in for vectors that counts, along the path
    of a full-size step."""
    count = 0

    class Counting:
        pass

    def costing(flops):
        def operation(*operands):
            nonlocal count
            count += 0 if getattr(operands[0], "is_bits", False) else flops
            result = Counting()
            result.is_bits = flops < 2 and getattr(operands[0], "is_bits", False)
            return result

        return operation

    def recast(value):
        result = Counting()
        result.is_bits = not getattr(value, "is_bits", False)
        return result

    for name in ("add", "sub", "mul", "truediv", "radd", "rsub", "rmul", "rtruediv"):
        setattr(Counting, f"__{name}__", costing(1))
    for name in (
        "neg",
        "abs",
        "lt",
        "le",
        "gt",
        "ge",
        "eq",
        "and",
        "or",
        "xor",
        "invert",
        "lshift",
        "rshift",
    ):
        setattr(Counting, f"__{name}__", costing(0))
    simd = ModuleType("simd")
    vars(simd).update(
        dict.fromkeys(
            [
                "every",
                "floor",
                "from_row",
                "larger",
                "smaller",
                "load",
                "scratch",
                "store",
                "where",
            ],
            costing(0),
        )
    )
    vars(simd).update(
        fma=costing(2),
        sqrt=costing(1),
        recast=recast,
        some=lambda mask: False,
        inlined=lambda function: function,
    )
    vars(simd).update(dict.fromkeys(["Bits", "Choice", "Memory", "Reals"], Counting))
    modules = {
        "ecosweep.engine.runtime.simd": simd,
        "numba": mock.Mock(cfunc=lambda *_, **__: lambda function: function),
    }
    modules["ecosweep.engine.runtime.compiler"] = mock.Mock(BRIEFLY={})
    with mock.patch.dict(sys.modules, modules):
        for name in ("elementary", "stepping"):
            module = sys.modules[f"ecosweep.engine.runtime.{name}"] = ModuleType(name)
            exec(
                (PACKAGE / "engine" / "runtime" / f"{name}.py").read_text(),
                vars(module),
            )
        exec(source, kernel := {"CACHE": False})
    kernel["entry"]([None], [None], 1)
    return count / BLOCK


@pytest.mark.parametrize(
    "term",
    [
        "x",
        "exp(x)",
        "log(1 + x^2)",
        "sin(t)",
        "cos(x)",
        "tanh(1 + x)",
        "atan(1 + x)",
        "(1 + x)^0.3",
    ],
)
def test_each_function_is_counted(term):
    kernel = sweep_of(model({"x": 1}, {"x": f"x*(1 - {term})*dt + x*dW"})).kernel
    # What is run includes a share of each block's opening and closing.
    assert kernel.operations == pytest.approx(operations_run(kernel.source), rel=0.05)


@pytest.mark.parametrize(
    "name", ["lv_three_noise", "stage_structured", "crowley_martin"]
)
def test_the_catalog_is_counted(name):
    kernel = sweep_of(name).kernel
    assert kernel.operations == pytest.approx(operations_run(kernel.source), rel=0.05)
