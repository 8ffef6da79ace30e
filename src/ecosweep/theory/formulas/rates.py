"""The invasion rate of one block as a formula. The cases are those in which
`theory/rates/invasion.py` finds its number:

    one variable                   the mean of its log drift
    constant flows without noise   the root of their characteristic equation
    cohorts that never meet        the mean of their log factors
    constant flows, shared noise   the top eigenvalue, plus the shared log drift
"""

import sympy
from sympy import Expr

from ecosweep.model.boundary.linearisation import Block, Linearisation
from ecosweep.model.boundary.subsystem import Subsystem
from ecosweep.model.sde.means import mean_log_drift
from ecosweep.model.sde.system import Equation
from ecosweep.theory.formulas.averages import average, with_residents_at_rest
from ecosweep.theory.formulas.parameters import NoFormulaError
from ecosweep.theory.rates.characteristic import (
    Flow,
    constant_flows_without_noise,
    has_generations,
    rate_of_one_cycle,
)
from ecosweep.theory.rates.invasion import constant_flows, without_an_average

_NO_EXPONENT = "the Lyapunov exponent of its stages or compartments has no closed form"


def with_invader(
    linear: Linearisation, block: Block
) -> tuple[Subsystem, list[Equation]]:
    """The residents, with the block as their last species; and the block's equations at
    rarity."""
    if linear.conditional_inflow(block) != 0:
        raise NoFormulaError("the residents feed it at some of their states")
    equations = [linear.equation(index, block) for index in sorted(block)]
    return linear.with_invaders((block, equations)), equations


def rate_of_block(linear: Linearisation, block: Block) -> Expr:
    (model, equations), signs = with_invader(linear, block), linear.signs
    if (settled := without_an_average(linear, model, equations, 1)) is not None:
        if reason := settled.reason[0]:
            raise NoFormulaError(reason)
        return sympy.sympify(settled.value[0])
    growth = mean_log_drift(model.system, -1)
    if len(block) == 1 and not growth.has(model.system.variables[-1]):
        return average(linear.with_invaders(), growth, signs)

    model, _ = with_residents_at_rest(model, [model.system.species[-1].name], [], signs)
    if (flows := constant_flows_without_noise(model.system, signs)) is not None:
        return _characteristic_root(flows, len(block), has_generations(model.system))
    if (rate := rate_of_one_cycle(model, signs)) is not None:
        return average(model, rate, signs)
    if (split := constant_flows(model.system, signs)) is not None:
        matrix, common = split
        return top_eigenvalue(sympy.Matrix(matrix)) + average(model, common, signs)
    raise NoFormulaError(_NO_EXPONENT)


def top_eigenvalue(matrix: sympy.Matrix) -> Expr:
    """The largest eigenvalue of a matrix with one or two rows. It is real if no entry
    off the diagonal is negative."""
    if matrix.rows == 1:
        return matrix[0, 0]
    if matrix.rows > 2:
        raise NoFormulaError(f"it is the root of a polynomial of degree {matrix.rows}")
    a, b, c, d = matrix
    return (a + d) / 2 + sympy.sqrt((a - d) ** 2 + 4 * b * c) / 2


def _characteristic_root(flows: list[Flow], size: int, in_generations: bool) -> Expr:
    """ln ρ(A) for y' = Ay in generations, or the dominant λ for one variable with one
    delay."""
    lags = {flow.lag for flow in flows}
    if in_generations and lags == {1}:
        matrix = sympy.zeros(size)
        for flow in flows:
            matrix[flow.to, flow.source] += flow.weight
        return sympy.log(top_eigenvalue(matrix))
    if in_generations or size > 1 or len(lags - {0}) > 1:
        raise NoFormulaError("it is the root of a characteristic equation")
    # λ = a + b exp(-λτ) is solved by Lambert's function (Corless et al. 1996).
    (delay,) = lags - {0}
    a, b = (
        sympy.Add(*(flow.weight for flow in flows if flow.lag == lag))
        for lag in (0, delay)
    )
    return a + sympy.LambertW(b * delay * sympy.exp(-a * delay)) / delay
