"""What a calculation gives: frozen values in atomic units. docs/reference.md lists the fields."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from os import PathLike
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..hamiltonian import Atom, Shell
from ..tensor import Tensor

Path = str | PathLike[str]


class _Frozen:
    """Makes the arrays and mappings of a frozen dataclass read-only too."""

    def __post_init__(self) -> None:
        for each in fields(self):  # type: ignore[arg-type]
            value = getattr(self, each.name)
            if isinstance(value, np.ndarray):
                value = value.view()
                value.flags.writeable = False
            elif isinstance(value, dict):
                value = MappingProxyType(dict(value))
            object.__setattr__(self, each.name, value)

    def __getstate__(self) -> dict[str, Any]:
        return {name: dict(x) if isinstance(x, MappingProxyType) else x for name, x in self.__dict__.items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()


def _dense(tensor: Tensor | None) -> np.ndarray | None:
    return None if tensor is None else tensor.to_dense()


class Excitation(NamedTuple):
    """One configuration of a state, as in "1b1 -> 4a1", and its share of the norm."""

    label: str
    weight: float


@dataclass(frozen=True, eq=False)
class State(_Frozen):
    """An excited, ionised, attached or spin-flipped state. What was not asked for is None."""

    number: int  # from 1, by energy over all irreps and spins
    irrep: str
    spin: str  # "singlet", "doublet", ...; for an open shell, the one nearest to s_squared
    change: str  # "-alpha", "-beta", "+alpha" or "+beta" for the ions of an open shell, else ""
    excitation_energy: float  # the real part
    imaginary_energy: float
    total_energy: float
    residual: float
    singles_weight: float
    s_squared: float | None
    leading: tuple[Excitation, ...]
    r1: np.ndarray = field(repr=False)
    l1: np.ndarray | None = field(default=None, repr=False)
    dipole: np.ndarray | None = None
    oscillator_strength: float | None = None  # length gauge
    oscillator_strength_velocity: float | None = None
    rotatory_strength: float | None = None  # length gauge
    rotatory_strength_velocity: float | None = None
    # Densities are over atomic orbitals and summed over spin.
    density: np.ndarray | None = field(default=None, repr=False)
    transition_densities: np.ndarray | None = field(default=None, repr=False)  # ⟨0|p†q|n⟩ and ⟨n|p†q|0⟩
    _r2: Tensor | None = field(default=None, repr=False)
    _l2: Tensor | None = field(default=None, repr=False)

    @property
    def r2(self) -> np.ndarray | None:
        return _dense(self._r2)

    @property
    def l2(self) -> np.ndarray | None:
        return _dense(self._l2)


@dataclass(frozen=True, eq=False)
class TransitionOrbitals(_Frozen):
    """Natural transition orbitals: columns over atomic orbitals, by falling weight. The weights add up to 1."""

    weights: np.ndarray
    holes: np.ndarray = field(repr=False)
    particles: np.ndarray = field(repr=False)
    hole_spins: tuple[str, ...]  # "alpha" or "beta"
    particle_spins: tuple[str, ...]
    _atoms: tuple[Atom, ...] = field(repr=False)
    _shells: tuple[Shell, ...] = field(repr=False)

    def write_molden(self, path: Path) -> None:
        """Write the pairs, with the weight as occupation and as energy, negative for holes."""
        from ..report.molden import write_transition_orbitals

        write_transition_orbitals(path, self, self._atoms, self._shells)


@dataclass(frozen=True, eq=False)
class Result(_Frozen):
    """Everything that one call computed."""

    method: str
    title: str  # the molecule's name, or the file's
    reference: str  # "rhf", "uhf" or "rohf"
    irrep: str  # of the ground state
    reference_energy: float
    total_energy: float  # what the call returned
    variables: Mapping[str, float] = field(repr=False)  # the ground state's, by their names in Psi4
    s_squared: float | None
    doubles_block: str | None = None
    states: tuple[State, ...] = field(default=(), repr=False)
    target: int | None = None  # the number of the state whose energy was returned
    timings: Mapping[str, float] = field(default_factory=dict, repr=False)  # seconds
    warnings: tuple[str, ...] = ()
    # Amplitudes run over these orbitals: spatial ones for RHF, else all α and then all β.
    occupied_labels: tuple[str, ...] = field(default=(), repr=False)
    virtual_labels: tuple[str, ...] = field(default=(), repr=False)
    occupied_orbitals: np.ndarray | None = field(default=None, repr=False)
    virtual_orbitals: np.ndarray | None = field(default=None, repr=False)
    t1: np.ndarray | None = field(default=None, repr=False)
    l1: np.ndarray | None = field(default=None, repr=False)
    spin_densities: np.ndarray | None = field(default=None, repr=False)  # α and β, over atomic orbitals
    dipole: np.ndarray | None = None
    transition_dipoles: np.ndarray | None = field(default=None, repr=False)  # [m, n] is ⟨m|μ|n⟩; 0 is the ground state
    atoms: tuple[Atom, ...] = field(default=(), repr=False)
    shells: tuple[Shell, ...] = field(default=(), repr=False)
    _t2: Tensor | None = field(default=None, repr=False)
    _l2: Tensor | None = field(default=None, repr=False)

    @property
    def t2(self) -> np.ndarray | None:
        return _dense(self._t2)

    @property
    def l2(self) -> np.ndarray | None:
        return _dense(self._l2)

    @property
    def density(self) -> np.ndarray | None:
        """The ground state's density over atomic orbitals."""
        return None if self.spin_densities is None else self.spin_densities.sum(axis=0)

    @property
    def excitation_energies(self) -> np.ndarray:
        return np.array([state.excitation_energy for state in self.states])

    def root(self, number: int) -> State:
        """The state with this number, from 1."""
        if not 1 <= number <= len(self.states):
            raise InputError(f"There is no root {number}; this result has {len(self.states)}, counted from 1.")
        return self.states[number - 1]

    def natural_transition_orbitals(self, number: int) -> TransitionOrbitals:
        """The singular vectors of the right-hand singles of a root."""
        r1, occupied, virtual = self.root(number).r1, self.occupied_orbitals, self.virtual_orbitals
        if r1.ndim != 2 or occupied is None or virtual is None or not np.any(np.abs(r1) > 1e-8):
            raise InputError(
                f"Root {number} of {self.method} has no single excitations, so it has no transition orbitals."
            )
        hole_beta, particle_beta = (np.char.endswith(x, "(b)") for x in (self.occupied_labels, self.virtual_labels))
        pairs = []
        for hole_spin, rows in (("alpha", ~hole_beta), ("beta", hole_beta)):
            for particle_spin, columns in (("alpha", ~particle_beta), ("beta", particle_beta)):
                if (block := r1[rows][:, columns]).any():
                    holes, values, particles = np.linalg.svd(block, full_matrices=False)
                    each = zip(values**2, (occupied[:, rows] @ holes).T, particles @ virtual[:, columns].T)
                    pairs += [(*pair, hole_spin, particle_spin) for pair in each]
        weights, *orbitals, hole_spins, particle_spins = zip(*sorted(pairs, key=lambda pair: -pair[0]))
        holes, particles = (np.array(each).T for each in orbitals)
        shares = np.array(weights) / sum(weights)
        return TransitionOrbitals(shares, holes, particles, hole_spins, particle_spins, self.atoms, self.shells)

    def to_json(self, path: Path | None = None) -> str:
        """The result as versioned JSON, also written to `path` if given. It holds all but the doubles amplitudes."""
        from ..report.serialise import to_json

        return to_json(self, path)

    @staticmethod
    def from_json(source: Path) -> Result:
        """Read what `to_json` wrote, from a path or from the text itself."""
        from ..report.serialise import from_json

        return from_json(source)

    def plot_spectrum(
        self, path: Path | None = None, *, kind: str = "absorption", unit: str = "eV", width: float = 0.3,
        gauge: str = "length", axes: Any = None,
    ) -> Any:  # fmt: skip
        """Plot sticks and Gaussian bands of full width `width` eV, and return the matplotlib axes.

        `kind` is "absorption" or "cd", `unit` "eV" or "nm", and `gauge` "length" or "velocity".
        """
        from ..report.spectrum import plot_spectrum

        return plot_spectrum(self, path, kind, unit, width, gauge, axes)

    def __str__(self) -> str:
        from ..report.tables import summary

        return summary(self)

    def _repr_html_(self) -> str:
        from ..report.tables import html

        return html(self)
