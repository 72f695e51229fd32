"""Angular-momentum algebra in Edmonds's conventions.

Arguments named `two_*` are doubled; multipole ranks are not. Magnetic axes run from −j to j, and [x] = 2x + 1.
The returned arrays are cached and must not be changed.
"""

from __future__ import annotations

from functools import cache
from math import sqrt

import numpy as np

from .states import l_of, two_j_of


def _wigner(symbol: str, *doubled: int) -> float:
    """Evaluate one of SymPy's Wigner symbols. SymPy is optional, so it is imported on first use."""
    try:
        from sympy import Rational
        from sympy.physics import wigner
    except ImportError as error:
        raise ImportError(
            "Atomic matrix elements take their 3j and 6j symbols from SymPy, which is not installed. "
            "Install psi4_eomcc with its 'atoms' extra, or run: pip install sympy"
        ) from error
    return float(getattr(wigner, symbol)(*(Rational(value, 2) for value in doubled)))


def phase(doubled_exponent: int) -> int:
    """(−1)^x for an integer x, given 2x."""
    return -1 if doubled_exponent % 4 else 1


def triangle(two_a: int, two_b: int, two_c: int) -> bool:
    """Whether a and b can couple to c."""
    return abs(two_a - two_b) <= two_c <= two_a + two_b and (two_a + two_b + two_c) % 2 == 0


def ranks(two_a: int, two_c: int) -> range:
    """The ranks L that connect the half-integer angular momenta a and c."""
    return range(abs(two_a - two_c) // 2, (two_a + two_c) // 2 + 1)


def multipoles(two_a: int, two_b: int, two_c: int, two_d: int) -> range:
    """The ranks L that connect a with c as well as b with d."""
    first, second = ranks(two_a, two_c), ranks(two_b, two_d)
    return range(max(first.start, second.start), min(first.stop, second.stop))


@cache
def three_j(two_a: int, two_b: int, two_c: int) -> np.ndarray:
    """The 3j symbols (a b c; m_a m_b m_c), indexed by the three magnetic numbers."""
    table = np.zeros((two_a + 1, two_b + 1, two_c + 1))
    if triangle(two_a, two_b, two_c):
        for i, j in np.ndindex(two_a + 1, two_b + 1):
            two_ma, two_mb = 2 * i - two_a, 2 * j - two_b
            two_mc = -two_ma - two_mb
            if abs(two_mc) <= two_c:
                table[i, j, (two_mc + two_c) // 2] = _wigner("wigner_3j", two_a, two_b, two_c, two_ma, two_mb, two_mc)
    return table


@cache
def six_j(*doubled: int) -> float:
    """The 6j symbol {a b c; d e f}."""
    a, b, c, d, e, f = doubled
    if not (triangle(a, b, c) and triangle(a, e, f) and triangle(d, b, f) and triangle(d, e, c)):
        return 0.0
    return _wigner("wigner_6j", *doubled)


@cache
def unit_tensor(two_a: int, rank: int, two_c: int) -> np.ndarray:
    """u^L_M(a,c) = (−1)^(j_a − m_a) (j_a L j_c; −m_a M m_c), indexed [M, m_a, m_c].

    By the Wigner-Eckart theorem, <a|z^L_M|c> = u^L_M(a,c) <a||z||c>.
    """
    signs = (-1.0) ** np.arange(two_a, -1, -1)
    return np.einsum("a,aMc->Mac", signs, three_j(two_a, 2 * rank, two_c)[::-1])


@cache
def scalar_products(two_a: int, two_b: int, two_c: int, two_d: int) -> np.ndarray:
    """J_L(abcd) = Σ_M (−1)^(L−M) u^L_M(a,c) u^L_−M(b,d), indexed [L, m_a, m_b, m_c, m_d] with L in `multipoles`."""
    allowed = multipoles(two_a, two_b, two_c, two_d)
    products = np.zeros((len(allowed), two_a + 1, two_b + 1, two_c + 1, two_d + 1))
    for product, L in zip(products, allowed):
        signs = (-1.0) ** np.arange(2 * L + 1)
        product[:] = np.einsum(
            "M,Mac,Mbd->abcd", signs, unit_tensor(two_a, L, two_c), unit_tensor(two_b, L, two_d)[::-1]
        )
    return products


@cache
def reduced_harmonic(kappa_a: int, rank: int, kappa_c: int) -> float:
    """<a||C^L||c> = (−1)^(j_a + ½) sqrt([j_a][j_c]) (j_a j_c L; −½ ½ 0) if l_a + l_c + L is even, otherwise 0."""
    two_a, two_c = two_j_of(kappa_a), two_j_of(kappa_c)
    if (l_of(kappa_a) + l_of(kappa_c) + rank) % 2 or rank not in ranks(two_a, two_c):
        return 0.0
    symbol = _wigner("wigner_3j", two_a, two_c, 2 * rank, -1, 1, 0)
    return phase(two_a + 1) * sqrt((two_a + 1) * (two_c + 1)) * symbol


@cache
def spherical_spinors(kappa: int) -> np.ndarray:
    """The Clebsch-Gordan coefficients <l m_l ½ m_s|j m_j> of the spinors Ω_κ, indexed [m_l, m_s, m_j]."""
    two_l, two_j = 2 * l_of(kappa), two_j_of(kappa)
    signs = np.array([phase(two_l - 1 + two_m) for two_m in range(-two_j, two_j + 1, 2)])
    return sqrt(two_j + 1) * signs * three_j(two_l, 1, two_j)[:, :, ::-1]
