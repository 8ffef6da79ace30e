"""Integrals over a stationary density that can be evaluated however narrow its peak is.

The integral of f(x) over x > 0 is taken as that of f(e^u) e^u over all u. The peak in u
is found by a scan and some zooms, and mpmath then integrates on pieces that widen away
from the peak.
"""

import mpmath
import sympy
from sympy import Expr

_LOGS = [mpmath.mpf(n) / 4 for n in range(-280, 281)]
"""The values of u at which the peak is first looked for. They span x from 1e-30 to
1e30."""
_ZOOMS = 12
"""Each zoom narrows the peak's place four times, down to the width that a noise of 1e-8
would give."""
_DECADES = range(-4, 5)
"""The edges of the pieces lie at these powers of ten, in u, on either side of the peak.
By the last, even a tail like x^0.01 has died away."""
_GUARD_BITS = 20
"""Beyond the precision that is asked for, against rounding in the integrand."""


class OverAPeak(sympy.Integral):
    """An integral from zero to infinity. sympy's own rule misses the peak that weak
    noise makes, and gives a wrong number."""

    def _eval_evalf(self, prec: int) -> Expr | None:
        if self.free_symbols:
            return None
        function = sympy.lambdify(self.variables, self.function, "mpmath")

        def in_logs(u: mpmath.mpf) -> mpmath.mpf:
            return function(mpmath.exp(u)) * mpmath.exp(u)

        def size(u: mpmath.mpf) -> mpmath.mpf:
            return abs(in_logs(u))

        with mpmath.workprec(prec + _GUARD_BITS):
            peak, spacing = max(_LOGS, key=size), _LOGS[1] - _LOGS[0]
            for _ in range(_ZOOMS):
                spacing /= 4
                peak = max((peak + n * spacing for n in range(-4, 5)), key=size)
            if not (height := size(peak)):
                return sympy.S.Zero
            reach = [mpmath.mpf(10) ** n for n in _DECADES]
            offsets = sorted([0, *reach, *(-each for each in reach)])
            edges = [peak + offset for offset in offsets]
            area = mpmath.quad(lambda u: in_logs(u) / height, edges)
            return sympy.Float(area * height, precision=prec)


class expint(sympy.expint):
    """The exponential integral E_k(c) = e^-c ∫ e^(-cu) (1 + u)^-k du, over u > 0.
    mpmath's series does not converge where k and c are both in the hundreds, as weak
    noise makes them."""

    def _eval_evalf(self, prec: int) -> Expr | None:
        order, argument = self.args
        if self.free_symbols or not (order.is_finite and argument.is_positive):
            return None
        u = sympy.Dummy(positive=True)
        tail = OverAPeak(sympy.exp(-argument * u) / (1 + u) ** order, (u, 0, sympy.oo))
        return (sympy.exp(-argument) * tail).evalf(mpmath.libmp.prec_to_dps(prec))
