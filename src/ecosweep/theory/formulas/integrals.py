"""An integral over a stationary density, which can be evaluated however narrow that
is."""

import mpmath
import sympy
from sympy import Expr

_LOGS = [mpmath.mpf(n) / 4 for n in range(-280, 281)]
"""Where the peak is first looked for: from 1e-30 to 1e30."""
_ZOOMS = 12
"""Each narrows its place four times, down to the width that a noise of 1e-8 would
give."""


class OverAPeak(sympy.Integral):
    """From zero to infinity. sympy's own rule misses the peak that weak noise makes,
    and gives a wrong number."""

    def _eval_evalf(self, prec: int) -> Expr | None:
        if self.free_symbols:
            return None
        function = sympy.lambdify(self.variables, self.function, "mpmath")

        def in_logs(u: mpmath.mpf) -> mpmath.mpf:
            return function(mpmath.exp(u)) * mpmath.exp(u)

        with mpmath.workprec(prec + 20):
            peak, spacing = (
                max(_LOGS, key=lambda u: abs(in_logs(u))),
                _LOGS[1] - _LOGS[0],
            )
            for _ in range(_ZOOMS):
                spacing /= 4
                peak = max(
                    (peak + n * spacing for n in range(-4, 5)),
                    key=lambda u: abs(in_logs(u)),
                )
            if not (height := abs(in_logs(peak))):
                return sympy.S.Zero
            # Pieces that widen away from the peak. In the last, a tail like x^0.01 has
            # died away.
            reach = [mpmath.mpf(10) ** n for n in range(-4, 5)]
            edges = [
                peak + each for each in sorted([0, *reach, *(-each for each in reach)])
            ]
            area = mpmath.quad(lambda u: in_logs(u) / height, edges)
            return sympy.Float(area * height, precision=prec)


class expint(sympy.expint):
    """E_k(c). mpmath's series does not converge where k and c are both in the hundreds,
    as weak noise makes them."""

    def _eval_evalf(self, prec: int) -> Expr | None:
        order, argument = self.args
        if self.free_symbols or not (order.is_finite and argument.is_positive):
            return None
        u = sympy.Dummy(positive=True)
        tail = OverAPeak(sympy.exp(-argument * u) / (1 + u) ** order, (u, 0, sympy.oo))
        return (sympy.exp(-argument) * tail).evalf(mpmath.libmp.prec_to_dps(prec))
