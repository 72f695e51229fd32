"""The Hermitian CCSD expectation value between two states of one valence electron, in spin-orbitals.

a, b, c, e label the core and m, n, r, s the excited orbitals. The wave function is

    Ψ_v = exp(S_c + D_c)(v† + S_v + D_v)|0>,
    S_c = t1[a,m] m†a,   D_c = ¼ t2[a,b,m,n] m†n†ba,   S_v = singles[m] m†,   D_v = ½ doubles[a,m,n] m†n†a.

No step costs more than core² × excited³ operations, and no intermediate is larger than t2.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from opt_einsum import contract


@dataclass(frozen=True, eq=False)
class ValenceAmplitudes:
    """v† + S_v + D_v. `index` is the place of v among the excited orbitals, and singles[index] is zero."""

    index: int
    singles: np.ndarray
    doubles: np.ndarray


def ccsd_element(t1: np.ndarray, t2: np.ndarray, w: ValenceAmplitudes, v: ValenceAmplitudes, z: np.ndarray) -> complex:
    """<Ψ_w|Z|Ψ_v> / sqrt(<Ψ_w|Ψ_w><Ψ_v|Ψ_v>) for w ≠ v, in a terminating form that is exact through fourth order.

    Z = Σ z[p,q] {p†q} runs over all orbitals, core first. The value is

        (<X_w|Z|X_v> − n_c z_wv + M_quad) / sqrt((<X_w|X_w> − n_c)(<X_v|X_v> − n_c)),
        X_v = [(1 + S_c + D_c) v† + S_v + D_v]|0>,     n_c = <0|(S_c + D_c)†(S_c + D_c)|0>,
        M_quad = <0|w D_c† Z D_c D_v|0> − <0|D_c† D_c|0> <0|w Z D_v|0> + conjugate,

    where a conjugate term has w ↔ v and Z → Z† and is complex conjugated.
    """
    if w.index == v.index:
        raise ValueError("The two valence spin-orbitals must differ. Within one shell, take two different sublevels.")
    core, excited = slice(len(t1)), slice(len(t1), None)
    z_core, z_excited = z[core, core], z[excited, excited]
    numerator = (
        _same_rank(t1, t2, w, v, z_core, z_excited)
        + _lowering(t1, t2, w, v, z[core, excited])
        + np.conj(_lowering(t1, t2, v, w, z[excited, core].conj().T))
    )
    return complex(numerator / np.sqrt(_norm(t1, t2, w) * _norm(t1, t2, v)))


def _sectors(t1: np.ndarray, v: ValenceAmplitudes) -> tuple[np.ndarray, np.ndarray]:
    """x and y in X_v = (x[m] m† + ½ y[a,m,n] m†n†a + D_c v†)|0>."""
    valence = np.eye(len(v.singles))[v.index]
    disconnected = contract("m,an->amn", valence, t1)
    return valence + v.singles, v.doubles + disconnected - disconnected.swapaxes(1, 2)


def _density(t2: np.ndarray, w: int) -> np.ndarray:
    """ρ[m] = <0|D_c† m†w D_c|0>, the part of the core correlation that an electron in w blocks."""
    return 0.5 * contract("abmn,abn->m", t2.conj(), t2[:, :, w])


def _norm(t1: np.ndarray, t2: np.ndarray, v: ValenceAmplitudes) -> float:
    """<X_v|X_v> − n_c."""
    x, y = _sectors(t1, v)
    return float((np.vdot(x, x) + 0.5 * np.vdot(y, y) - np.vdot(t1, t1) - _density(t2, v.index)[v.index]).real)


def _same_rank(
    t1: np.ndarray, t2: np.ndarray, w: ValenceAmplitudes, v: ValenceAmplitudes, z_core: np.ndarray, z: np.ndarray
) -> complex:
    """<X_w|Z|X_v> − n_c z_wv for the core-core block `z_core` and the excited-excited block `z` of Z."""
    (x_w, y_w), (x_v, y_v) = _sectors(t1, w), _sectors(t1, v)
    t_v, t_w = t2[:, :, v.index].conj(), t2[:, :, w.index]
    return (
        x_w.conj() @ z @ x_v
        + contract("amn,nr,amr->", y_w.conj(), z, y_v)
        - 0.5 * contract("amn,ba,bmn->", y_w.conj(), z_core, y_v)
        - np.vdot(t1, t1) * z[w.index, v.index]
        - _density(t2, w.index) @ z[:, v.index]
        - z[w.index] @ _density(t2, v.index).conj()
        - 0.5 * contract("abn,nm,abm->", t_v, z, t_w)
        + contract("abn,ca,cbn->", t_v, z_core, t_w)
    )


def _lowering(t1: np.ndarray, t2: np.ndarray, w: ValenceAmplitudes, v: ValenceAmplitudes, z: np.ndarray) -> complex:
    """<X_w|Z|X_v> and the listed half of M_quad for Z = z[a,n] a†n, which removes one excitation."""
    (x_w, y_w), (_, y_v) = _sectors(t1, w), _sectors(t1, v)
    bra, t_w, d, d_w = t2.conj(), t2[:, :, w.index], v.doubles, v.doubles[:, :, w.index]
    polarised = contract("an,bamn->bm", z, t2)
    linear = (
        contract("m,an,amn->", x_w.conj(), z, y_v)
        + contract("cn,cn->", y_w[:, v.index].conj(), polarised)
        + 0.5 * contract("cmn,a,camn->", y_w.conj(), z[:, v.index], t2)
    )
    quadruples = (
        -contract("an,amn,m->", z, d, _density(t2, w.index))
        + 0.5 * contract("b,ems,ebms->", polarised[:, w.index], d, bra)
        + contract("br,em,ebrm->", polarised, d_w, bra)
        + 0.25 * contract("an,bcn,ams,bcms->", z, t_w, d, bra)
        - 0.5 * contract("an,bcnr,am,bcrm->", z, t2, d_w, bra)
        - 0.5 * contract("an,en,bamr,ebmr->", z, d_w, t2, bra)
        - contract("an,ens,bar,ebrs->", z, d, t_w, bra)
    )
    return linear + quadruples
