"""Which sectors a request covers, and how a converged root is described to the user."""

from dataclasses import dataclass

import numpy as np

from ..equations import manifolds
from ..equations.common import Amplitudes
from ..equations.ground import energy_derivative
from ..equations.manifolds import Manifold
from ..equations.spin_squared import spin_squared
from ..errors import InputError
from ..hamiltonian import Hamiltonian, Role
from .log import Log
from .result import Excitation, State
from .roots import Request
from .sector import Problem, Roots, Sector
from .settings import Settings
from .validation import chosen_root

_SPINS = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet", "nonet")


def manifold_groups(settings: Settings, spin_orbital: bool) -> list[tuple[Manifold, ...]]:
    """The kinds of state asked for. Roots are counted within each group."""
    kind = settings.method.states
    if kind == "ip":
        return [(manifolds.BETA_REMOVED, manifolds.ALPHA_REMOVED) if spin_orbital else (manifolds.IONISED_DOUBLET,)]
    if kind == "ea":
        return [(manifolds.BETA_ADDED, manifolds.ALPHA_ADDED) if spin_orbital else (manifolds.ATTACHED_DOUBLET,)]
    if spin_orbital:
        return [(manifolds.SPIN_FLIPPED if kind == "sf" else manifolds.EXCITED,)]
    return [
        (each,)
        for each in (manifolds.SINGLET, manifolds.TRIPLET)
        if (settings.spin or "singlet") in (each.label, "both")
    ]


def sector_of(h: Hamiltonian, manifold: Manifold, state_irrep: int) -> Sector:
    label = h.reference.irrep_labels[state_irrep]
    name = label if manifold.label in ("conserved", "flipped") else f"{label} {manifold.label}"
    return Sector(manifold, state_irrep ^ h.reference.irrep, name)


def requests_of(settings: Settings, h: Hamiltonian) -> list[Request]:
    irreps, requests = range(len(h.reference.irrep_labels)), []
    for group in manifold_groups(settings, h.spin_orbital):
        if settings.roots_per_irrep is None:
            requests.append(
                Request(tuple(sector_of(h, each, g) for each in group for g in irreps), settings.root_count)
            )
        else:
            counts = enumerate(settings.roots_per_irrep)
            requests += [Request(tuple(sector_of(h, each, g) for each in group), count) for g, count in counts if count]
    return requests


def _active(h: Hamiltonian, role: Role) -> list[tuple[int, int]]:
    """(spin, column) of the correlated orbitals with a role, in the order of the amplitudes."""
    return [(spin, k) for spin in range(1 + h.spin_orbital) for k in h.reference.spins[spin].having(role)]


def orbital_labels(h: Hamiltonian, role: Role) -> tuple[str, ...]:
    """Names such as 3a1, or 3a1(a) and 3a1(b) for spin orbitals; 3.1 where irreps have only numbers."""
    reference, suffixes = h.reference, ("(a)", "(b)") if h.spin_orbital else ("",)
    irreps = ["." * label.isdigit() + label.lower() for label in reference.irrep_labels]
    return tuple(
        f"{reference.spins[s].number(k)}{irreps[reference.spins[s].irreps[k]]}{suffixes[s]}"
        for s, k in _active(h, role)
    )


def core_mask(h: Hamiltonian, count: int, log: Log) -> np.ndarray | None:
    """Which correlated occupied orbitals are among the lowest `count` of their spin."""
    if not count:
        return None
    assert h.reference.fock is not None
    lowest = []
    for orbitals, fock in zip(h.reference.spins, h.reference.fock):
        filled = orbitals.having(Role.CORE, Role.OCCUPIED)
        energies = np.einsum("pk,pq,qk->k", orbitals.coefficients[:, filled], fock, orbitals.coefficients[:, filled])
        order = np.argsort(energies, kind="stable")
        if count < len(order) and energies[order[count]] - energies[order[count - 1]] < 1e-6:
            raise InputError(
                f"eomcc_core_orbitals {count} cuts a degenerate set of orbitals in two. Take in the whole set."
            )
        lowest.append(set(filled[order[:count]]))
    if frozen := sum(h.reference.counts(Role.CORE)):
        log.warn(f"{frozen} of the {count} eomcc_core_orbitals are frozen; the core hole is in the others.")
    return np.array([k in lowest[spin] for spin, k in _active(h, Role.OCCUPIED)], dtype=bool)


@dataclass
class Root:
    """One root while it is worked on: its sector, its place there, and its amplitudes, with ‖R|0⟩‖ = 1."""

    sector: Sector
    row: int
    value: complex
    residual: float
    right: Amplitudes
    scale: float  # of `right`, relative to the solver's vector
    singles_weight: float
    leading: tuple[Excitation, ...]


def analyse(problem: Problem, found: dict[Sector, Roots]) -> list[Root]:
    """All roots by rising energy; the members of a degenerate level by irrep."""
    h, out = problem.hbar.v.h, []
    names = orbital_labels(h, Role.OCCUPIED), orbital_labels(h, Role.VIRTUAL)
    for sector, roots in found.items():
        space, manifold = problem.operator(sector).space, sector.manifold
        for row, vector in enumerate(roots.vectors):
            r1, r2 = space.unpack(vector)
            weights = vector * space.pack(Amplitudes(r1, manifold.doubles_norm * manifold.contravariant(r2)))
            norm = weights.sum() * (h.occupation if manifold.holes == manifold.particles else 1.0)
            weights /= weights.sum()
            shares: dict[str, float] = {}
            for k in np.argpartition(-weights, min(8, len(weights) - 1))[:8]:
                doubles = int(k >= space.singles.size)
                indices = space.doubles.indices[:, k - space.singles.size] if doubles else space.singles.indices[:, k]
                parts = np.split(indices, [manifold.holes + doubles])
                label = " -> ".join(" ".join(each[p] for p in sorted(part)) for each, part in zip(names, parts)).strip()
                shares[label] = shares.get(label, 0.0) + float(weights[k])
            ranked = sorted((Excitation(*each) for each in shares.items()), key=lambda each: -each.weight)
            leading = tuple(each for n, each in enumerate(ranked[:3]) if n == 0 or each.weight > 0.05)
            scale = float(np.sign(vector[np.argmax(weights)]) / np.sqrt(norm))
            singles_weight = float(space.split(weights)[0].sum())
            right = space.unpack(scale * vector)
            out.append(
                Root(sector, row, roots.values[row], roots.residuals[row], right, scale, singles_weight, leading)
            )
    out.sort(key=lambda root: root.value.real)
    levels = np.cumsum(np.diff([root.value.real for root in out], prepend=0.0) > 2e-8)
    order = sorted(range(len(out)), key=lambda n: (levels[n], out[n].sector.irrep ^ h.reference.irrep, n))
    return [out[n] for n in order]


def describe(problem: Problem, t: Amplitudes, root: Root, number: int, ground_energy: float) -> State:
    h, manifold, energy = problem.hbar.v.h, root.sector.manifold, float(root.value.real)
    if h.spin_orbital:
        r0 = 0.0
        if manifold == manifolds.EXCITED and abs(energy) > 1e-5:  # the top row of the eigenvalue equation
            r0 = sum(eta.dot(r) for eta, r in zip(energy_derivative(problem.hbar), root.right)) / energy
        s_squared = spin_squared(h, t, manifold, r0, root.right)
        least = 1 + abs(h.reference.unpaired + manifold.spin)
        multiplicity = min(range(least, least + 8, 2), key=lambda m: abs((m * m - 1) / 4 - (s_squared or 0)))
    else:
        multiplicity = 1 + _SPINS.index(manifold.label)
        s_squared = (multiplicity**2 - 1) / 4
    return State(
        number=number,
        irrep=h.reference.irrep_labels[root.sector.irrep ^ h.reference.irrep],
        spin="unknown" if s_squared is None else dict(enumerate(_SPINS, 1)).get(multiplicity, f"{multiplicity}-tet"),
        change=manifold.label if manifold.label[0] in "+-" else "",
        excitation_energy=energy,
        imaginary_energy=float(root.value.imag),
        total_energy=ground_energy + energy,
        residual=float(root.residual),
        singles_weight=root.singles_weight,
        s_squared=s_squared,
        leading=root.leading,
        r1=root.right.singles.to_dense(),
        _r2=root.right.doubles.once(),
    )


def warn_of_oddities(
    states: list[State], requests: list[Request], found: dict[Sector, Roots], kind: str, log: Log
) -> None:
    for request in requests:
        count = sum(len(found[s].values) for s in request.sectors if s in found)
        where = f" of {request.sectors[0].name}" if len({s.irrep for s in request.sectors}) == 1 else ""
        if count < request.count:
            log.warn(f"{request.count} roots{where} were asked for, but only {count} exist.")
        elif count > request.count:
            log(f"The last of the {request.count} roots{where} is degenerate; all of its level makes {count}.", 0)
    for state in states:
        if state.imaginary_energy:
            log.warn(
                f"Root {state.number} is complex, {state.excitation_energy:.6f} {state.imaginary_energy:+.6f}i Eh. "
                "Its variables hold the real part, and it has no properties."
            )
        if kind == "ee" and state.excitation_energy < -1e-5:
            log.warn(f"Root {state.number} lies below the ground state, so the reference may be a poor one.")


def target_of(settings: Settings, states: list[State], irrep_labels: tuple[str, ...]) -> State | None:
    """The state whose energy is returned; none if no state exists."""
    if settings.target is not None:
        if settings.target > len(states):
            raise InputError(f"eomcc_target is {settings.target}, but only {len(states)} roots exist.")
        return states[settings.target - 1]
    if settings.roots_per_irrep is None or not states:
        return states[0] if states else None
    irrep, number = chosen_root(settings)
    inside = [state for state in states if state.irrep == irrep_labels[irrep]]
    if settings.prop_root is None and settings.spin == "both":
        number = len(inside)
    if number <= len(inside) and inside:
        return inside[number - 1]
    if settings.prop_root is not None or (settings.prop_sym is not None and not inside):
        raise InputError(
            f"prop_sym and prop_root name root {number} of {irrep_labels[irrep]}, which has only {len(inside)}."
        )
    return inside[-1] if inside else max(states, key=lambda state: (irrep_labels.index(state.irrep), state.number))
