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

ARITHMETIC = "add sub mul truediv radd rsub rmul rtruediv"
FREE_OPERATORS = "neg abs lt le gt ge eq and or xor invert lshift rshift"
FREE_FUNCTIONS = "every floor from_row larger smaller load scratch store where"


class CountingSimd(ModuleType):
    """Stands in for the module `simd`. Its vectors hold no numbers, and only count the
    floating-point operations that are done on them."""

    def __init__(self):
        super().__init__("simd")
        self.count = 0
        self.Vector = type("Vector", (), {"is_bits": False})
        self.Bits = self.Choice = self.Memory = self.Reals = self.Vector
        for name in ARITHMETIC.split():
            setattr(self.Vector, f"__{name}__", self.costing(1))
        for name in FREE_OPERATORS.split():
            setattr(self.Vector, f"__{name}__", self.costing(0))
        for name in FREE_FUNCTIONS.split():
            setattr(self, name, self.costing(0))
        self.fma = self.costing(2)
        self.sqrt = self.costing(1)
        self.some = lambda mask: False
        self.inlined = lambda function: function

    def vector(self, is_bits):
        result = self.Vector()
        result.is_bits = is_bits
        return result

    def costing(self, flops):
        def operation(first, *_):
            is_bits = getattr(first, "is_bits", False)
            if not is_bits:
                self.count += flops
            return self.vector(is_bits and flops < 2)

        return operation

    def recast(self, value):
        return self.vector(not getattr(value, "is_bits", False))


def operations_run(source):
    """Runs the generated source on vectors that count, along the path of a full-size
    step."""
    simd = CountingSimd()
    modules = {
        "ecosweep.engine.runtime.simd": simd,
        "ecosweep.engine.runtime.compiler": mock.Mock(BRIEFLY={}),
        "numba": mock.Mock(cfunc=lambda *_, **__: lambda function: function),
    }
    kernel = {"CACHE": False}
    with mock.patch.dict(sys.modules, modules):
        for name in ("elementary", "stepping"):
            module = sys.modules[f"ecosweep.engine.runtime.{name}"] = ModuleType(name)
            text = (PACKAGE / "engine" / "runtime" / f"{name}.py").read_text()
            exec(text, vars(module))
        exec(source, kernel)
    kernel["entry"]([None], [None], 1)
    return simd.count / BLOCK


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
