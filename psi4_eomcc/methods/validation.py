"""Refuse what cannot be done, before any expensive step."""

import math

from ..equations.operator import DOUBLES_BLOCKS
from ..errors import InputError
from ..hamiltonian import Reference, Role
from .settings import METHODS, Settings


def check_settings(settings: Settings, kind: str) -> None:
    """The checks that need only the kind of reference, and so can precede the SCF."""
    if settings.name not in METHODS:
        raise InputError(f"There is no method {settings.name!r}. Choose from {', '.join(METHODS)}.")
    for each in (settings.amplitude_convergence, settings.lambda_convergence, settings.eom_convergence):
        if each.max_iterations < 1 or not (0 < each.residual < math.inf and 0 < each.energy < math.inf):
            raise InputError("maxiter, r_convergence and e_convergence must be positive.")
    method = settings.method
    if method.triples and settings.ground_density:
        raise InputError(f"{settings.name} has no density, so it gives no properties. Use py-ccsd or dcsd.")
    if settings.strengths and method.states != "ee":
        raise InputError(
            f"{settings.name} gives no oscillator or rotatory strengths: they need states of the reference's charge "
            "and spin projection. Use an excitation method such as eom-ccsd-partitioned."
        )
    if settings.state_densities and method.states in ("ip", "ea"):
        raise InputError(f"{settings.name} gives no properties of the ions. Ask for its energies with energy().")
    if method.states:
        _check_roots(settings)
        _check_space(settings, kind)


def _check_roots(settings: Settings) -> None:
    per_irrep = settings.roots_per_irrep
    if per_irrep is not None and settings.roots is not None:
        raise InputError("Both eomcc_roots and roots_per_irrep are set. Keep one of them.")
    if settings.root_count < 1:
        raise InputError(f"eomcc_roots is {settings.roots}; it must be at least 1.")
    if per_irrep is not None and (min(per_irrep) < 0 or not any(per_irrep)):
        raise InputError(f"roots_per_irrep is {list(per_irrep)}; it must ask for a root, and none may be negative.")
    most = (sum(per_irrep) if per_irrep else settings.root_count) * (2 if settings.spin == "both" else 1)
    if settings.target is not None and not 1 <= settings.target <= most:
        raise InputError(f"eomcc_target is {settings.target}, but the roots asked for are 1 to {most}.")
    if per_irrep is None:
        if settings.target is None and (settings.prop_sym or settings.prop_root):
            raise InputError("prop_sym and prop_root go with roots_per_irrep. With eomcc_roots, set eomcc_target.")
    elif settings.target is None:
        irrep, root = chosen_root(settings)
        if not (0 <= irrep < len(per_irrep) and per_irrep[irrep]):
            raise InputError(
                f"prop_sym {irrep + 1} has no root in roots_per_irrep {list(per_irrep)}. It counts from 1."
            )
        if not 1 <= root <= per_irrep[irrep]:
            raise InputError(
                f"prop_sym {irrep + 1} and prop_root {root} name no root of roots_per_irrep {list(per_irrep)}. "
                "Both count from 1."
            )


def chosen_root(settings: Settings) -> tuple[int, int]:
    """The irrep (from 0) and the root in it (from 1) whose energy Psi4's eom-ccsd would return."""
    per_irrep = settings.roots_per_irrep
    assert per_irrep is not None
    irrep = max(h for h, n in enumerate(per_irrep) if n) if settings.prop_sym is None else settings.prop_sym - 1
    last = per_irrep[irrep] if 0 <= irrep < len(per_irrep) else 0
    return irrep, last if settings.prop_root is None else settings.prop_root


def _check_space(settings: Settings, kind: str) -> None:
    method = settings.method
    if settings.doubles_block not in (None, *DOUBLES_BLOCKS):
        raise InputError(f"eomcc_doubles_block is {settings.doubles_block!r}; choose from {', '.join(DOUBLES_BLOCKS)}.")
    if settings.doubles_block not in (None, settings.block):
        raise InputError(
            f"{settings.name} always uses the {settings.block} block, but eomcc_doubles_block is "
            f"{settings.doubles_block}. Set it to {settings.block}, or use eom-ccsd-partitioned or eom-mbpt2."
        )
    if settings.spin not in (None, "singlet", "triplet", "both"):
        raise InputError(f"eomcc_spin is {settings.spin!r}; choose from singlet, triplet, both.")
    if settings.spin in ("triplet", "both") and (kind != "rhf" or method.states != "ee"):
        raise InputError(
            f"Triplets (eomcc_spin {settings.spin}, or rhf_triplets) need an RHF reference and an excitation method, "
            f"not {kind.upper()} and {settings.name}. Unset it; open shells give every spin, each with its <S^2>."
        )
    if settings.core_orbitals < 0:
        raise InputError(f"eomcc_core_orbitals is {settings.core_orbitals}; it cannot be negative.")
    if settings.core_orbitals and method.states == "ea":
        raise InputError(
            "eomcc_core_orbitals is for excitation and ionisation; attachment leaves no core hole. Set it to 0."
        )
    if method.states == "sf" and kind == "rhf":
        raise InputError(
            "eom-sf-ccsd needs a high-spin reference. Set the multiplicity to 3, and reference uhf or rohf."
        )


def check_reference(settings: Settings, reference: Reference) -> None:
    """The checks that need the orbitals."""
    if not settings.method.states:
        return
    labels, per_irrep = reference.irrep_labels, settings.roots_per_irrep
    if per_irrep is not None and len(per_irrep) != len(labels):
        raise InputError(
            f"roots_per_irrep has {len(per_irrep)} entries, but the point group has {len(labels)} irreps "
            f"({', '.join(labels)}). Give one count for each, or use eomcc_roots."
        )
    if settings.method.states == "sf" and reference.unpaired < 1:
        raise InputError("eom-sf-ccsd needs a high-spin reference, with more alpha than beta electrons.")
    frozen, occupied = (sum(reference.counts(role)) for role in (Role.CORE, Role.OCCUPIED))
    if 0 < settings.core_orbitals <= frozen:
        raise InputError(
            f"eomcc_core_orbitals is {settings.core_orbitals}, but the frozen core holds those orbitals. "
            "Set freeze_core false, or freeze only the orbitals below them."
        )
    if settings.core_orbitals > frozen + occupied:
        raise InputError(f"eomcc_core_orbitals is {settings.core_orbitals}, but only {frozen + occupied} are occupied.")
