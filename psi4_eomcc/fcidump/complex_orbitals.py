"""Tell whether real integrals belong to complex orbitals, for which (pq|rs) and (qp|rs) differ.

Such a file need not contradict itself: of the two, symmetry lets at most one differ from zero unless they are equal.
"""

import numpy as np

from ..errors import InputError
from .integrals import TOLERANCE


class Evidence:
    """What the rows show as they are written, before equivalent orders are merged."""

    def __init__(self, momenta: np.ndarray) -> None:
        self._momenta = np.append(0, momenta)
        self._violated = self._violated_as_written = self._transferred = self._breaks_mirror = False
        self.parallel = np.zeros((len(momenta),) * 2, bool)  # whether (pq|pq) is listed, as opposed to (pq|qp)

    def note(self, indices: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Take in rows with indices from 1. Returns which to keep: all but the zeros that conservation of L_z makes."""
        p, q, r, s = indices.T
        significant = np.abs(values) > TOLERANCE
        listed = significant & (p == r) & (q == s)
        self.parallel[p[listed] - 1, q[listed] - 1] = self.parallel[q[listed] - 1, p[listed] - 1] = True
        if not self._momenta.any():
            return np.ones(len(values), bool)
        m = self._momenta[indices]
        bra, ket = m[:, 1] - m[:, 0], m[:, 3] - m[:, 2]
        self._violated |= bool(np.any(significant & (np.abs(bra) != np.abs(ket))))
        self._violated_as_written |= bool(np.any(significant & (bra != -ket)))
        self._transferred |= bool(np.any(significant & (bra != 0)))
        self._breaks_mirror |= bool(np.any(significant & (np.sum(m < 0, axis=1) % 2 == 1)))
        return (bra == -ket) | (np.abs(values) > 1e-11)

    @property
    def definite_lz(self) -> bool:
        """Whether SYMLZ labels orbitals exp(imφ), and not the real ones cos mφ and sin mφ.

        The first conserve L_z. The second do not, and none of their integrals has an odd number of sines.
        """
        return self._transferred and not self._violated and (self._breaks_mirror or not self._violated_as_written)


def refuse_unlabelled(
    name: str, one_electron: np.ndarray, coulomb: np.ndarray, exchange: np.ndarray, spins: np.ndarray, seen: Evidence
) -> None:
    """Refuse orbitals that come in pairs φ and φ*, or in Kramers pairs. The two of a pair have one density."""
    j, k, h = np.einsum("ipp->ip", coulomb), np.einsum("ipp->ip", exchange), np.diag(one_electron)
    own, close = np.diag(j), 10 * TOLERANCE
    twins = (np.abs(j - own) < close) & (np.abs(j - own[:, None]) < close) & (np.abs(h - h[:, None]) < close)
    twins &= (own > 1e-3) & (spins == spins[:, None]) & (np.abs(one_electron) < close) & ~np.eye(len(h), dtype=bool)
    if np.all(twins.sum(axis=1) == 1) and not np.any(twins & seen.parallel):
        raise InputError(
            f"{name}: the orbitals come in pairs of one density, so they are spinors, complex orbitals without SYMLZ, "
            "or spin orbitals without UHF=.TRUE. Write the file in real orbitals, or add the key."
        )
    for p, q in np.argwhere(np.triu(twins) & (k > close)):
        # Read as real orbitals, φ and φ* have the same product with a third: |(ip|iq)| = (ip|ip) = (iq|iq).
        same = (k[p] > 1e-4) & (np.abs(k[p] - k[q]) < close) & (np.abs(np.abs(exchange[:, p, q]) - k[p]) < close)
        same[[p, q]] = False
        if same.any() or not seen.parallel[p, q]:
            raise InputError(
                f"{name}: orbitals {p + 1} and {q + 1} are a complex conjugate pair, so the integrals lack eight-fold "
                "symmetry. Write the file in real orbitals, or give each orbital's L_z in SYMLZ."
            )
