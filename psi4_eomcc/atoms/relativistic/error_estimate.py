"""The errors of a truncated basis, estimated by repeating a step in two smaller ones."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import zeta

from .settings import Truncation


def truncation_errors(
    compute: Callable[[Truncation], np.ndarray], full: Truncation, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The sizes of the errors in `values` = compute(full) that come from the radial basis and from higher l.

    The first is the change on dropping a quarter of the natural orbitals. The second continues the contribution of
    the last partial wave as (l + ½)⁻⁴.
    """
    fewer_waves = full._replace(l_max=full.l_max - 1)
    without_last_wave = compute(fewer_waves)
    basis = without_last_wave - compute(fewer_waves._replace(size=3 * full.size // 4))
    tail = (full.l_max + 0.5) ** 4 * zeta(4, full.l_max + 1.5)
    return abs(basis), tail * abs(values - without_last_wave)
