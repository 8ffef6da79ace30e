"""numba's compiler without the passes that the engine's code has no use for. Most of
its time is spent in Python."""

from typing import Any

import numba
from numba.core.compiler import Compiler

_NEEDLESS = {
    "reconstruct_ssa",
    "inline_closure_likes",
    "make_function_op_code_to_jit_function",
    "with_lifting",
}
"""No name here changes its type, and there are no closures."""
LAST_TRIED = (0, 68)
"""A later numba may have passes that rely on those, and so runs them all. That only
takes longer."""


class BriefCompiler(Compiler):
    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes[:] = [
            each for each in pipeline.passes if each[0].name() not in _NEEDLESS
        ]
        pipeline.finalize()
        return [pipeline]


BRIEFLY = (
    {"pipeline_class": BriefCompiler, "no_rewrites": True}
    if numba.version_info.short <= LAST_TRIED
    else {}
)
"""Options of `njit` and `cfunc`."""
