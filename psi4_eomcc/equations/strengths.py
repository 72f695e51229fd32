"""Oscillator and rotatory strengths from transition moments.

H̄ is not Hermitian, so a strength is the product of a left and a right moment, averaged over the two orders where
the operators differ. Stanton and Bartlett, J. Chem. Phys. 98, 7029 (1993); Pedersen and Koch, J. Chem. Phys. 112,
2139 (2000).
"""

import numpy as np

SMALLEST_ENERGY = 1e-5  # Eh; the velocity forms divide by the energy


def strengths(energies: np.ndarray, moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both as [gauge, m, n], from state m to state n, in the length and the velocity gauge; NaN where undefined.

    moments[m, n] holds ⟨m|−r|n⟩, ⟨m|∇|n⟩ and ⟨m|r × ∇|n⟩. Then p = −i∇, the magnetic moment is ½ i r × ∇, and
    exact states have ⟨m|∇|n⟩ = ω ⟨m|r|n⟩.
    """
    length, nabla, rotation = range(3)
    omega = energies - energies[:, None]
    inverse = 1 / np.where(np.abs(omega) < SMALLEST_ENERGY, np.nan, omega)

    def there_and_back(first: int, second: int) -> np.ndarray:
        return np.einsum("mnx,nmx->mn", moments[:, :, first], moments[:, :, second])

    oscillator = 2 / 3 * omega * there_and_back(length, length), -2 / 3 * inverse * there_and_back(nabla, nabla)
    rotatory = (
        0.25 * (there_and_back(length, rotation) - there_and_back(rotation, length)),
        -0.25 * inverse * (there_and_back(nabla, rotation) + there_and_back(rotation, nabla)),
    )
    return np.array(oscillator), np.array(rotatory)
