"""Molden files for natural transition orbitals."""

import math
from os import PathLike
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..hamiltonian import Atom, Shell
from ..methods.result import TransitionOrbitals

_ORDERS = ("1", "x y z", "xx yy zz xy xz yz", "xxx yyy zzz xyy xxy xxz xzz yzz yyz xyz",
           "xxxx yyyy zzzz xxxy xxxz xyyy yyyz xzzz yzzz xxyy xxzz yyzz xxyz xyyz xyzz")  # fmt: skip
_CARTESIAN = [order.split() for order in _ORDERS]


def _odd_factorial(n: int) -> int:
    return math.prod(range(2 * n - 1, 0, -2))


def _to_molden(shells: tuple[Shell, ...]) -> tuple[list[int], list[float]]:
    """For each of Molden's functions, the place of ours, and the factor that normalises it."""
    places, factors = list[int](), list[float]()
    for shell in shells:
        start = len(places)
        if shell.l >= len(_CARTESIAN):
            raise InputError("The Molden format ends at g functions, and this basis has higher ones.")
        if shell.pure:
            places += [start + k for k in ((1, 2, 0) if shell.l == 1 else range(2 * shell.l + 1))]
            factors += [1.0] * (2 * shell.l + 1)
            continue
        for name in _CARTESIAN[shell.l]:  # Psi4 normalises a Cartesian shell by its x^l function
            places.append(start + sorted(_CARTESIAN[shell.l]).index(name))
            factors.append(math.sqrt(math.prod(_odd_factorial(name.count(x)) for x in "xyz") / _odd_factorial(shell.l)))
    return places, factors


def write_transition_orbitals(
    path: str | PathLike[str], pairs: TransitionOrbitals, atoms: tuple[Atom, ...], shells: tuple[Shell, ...]
) -> None:
    if not shells:
        raise InputError("This result has no basis set, as it came from an FCIDUMP file, so it gives no Molden file.")
    places, factors = _to_molden(shells)
    lines = ["[Molden Format]", "[Atoms] (AU)"]
    for n, atom in enumerate(atoms, 1):
        lines.append(
            f"{atom.symbol:2} {n:3d} {round(atom.charge):3d} " + " ".join(f"{x:18.10f}" for x in atom.position)
        )
    lines.append("[GTO]")
    for n in range(len(atoms)):
        lines.append(f"{n + 1:3d} 0")
        for shell in (each for each in shells if each.atom == n):
            lines.append(f" {'spdfg'[shell.l]} {len(shell.exponents):3d} 1.00")
            lines += [f"{a:20.10f} {c:20.10f}" for a, c in zip(shell.exponents, shell.coefficients)]
        lines.append("")
    lines += ["[5D]", "[9G]"] * any(shell.pure for shell in shells) + ["[MO]"]
    count = len(pairs.weights)
    entries = [("hole", -1, k, pairs.holes, pairs.hole_spins) for k in range(count)]
    entries += [("particle", 1, k, pairs.particles, pairs.particle_spins) for k in reversed(range(count))]
    for name, sign, k, orbitals, spins in sorted(entries, key=lambda entry: entry[4][entry[2]]):
        weight = pairs.weights[k]
        lines += [
            f" Sym= {name}{k + 1}",
            f" Ene= {sign * weight:.8f}",
            f" Spin= {spins[k].title()}",
            f" Occup= {weight:.8f}",
        ]
        lines += [f"{n:4d} {c:18.10f}" for n, c in enumerate(orbitals[places, k] * np.array(factors), 1)]
    Path(path).write_text("\n".join(lines) + "\n")
