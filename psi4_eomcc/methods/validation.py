"""Refuse settings that do not suit the reference, before any expensive step."""

from ..errors import InputError
from ..hamiltonian import Reference, Role
from .settings import NaturalOrbitals, Settings


def check_kind(settings: Settings, kind: str) -> None:
    """The checks that need only "rhf", "uhf" or "rohf", and so can precede the SCF."""
    states = settings.method.states
    if states == "sf" and kind == "rhf":
        raise InputError(
            "eom-sf-ccsd needs a high-spin reference. Set the multiplicity to 3, and reference uhf or rohf."
        )
    asks_for_triplets = settings.spin in ("triplet", "both")
    if states and settings.spin and (kind != "rhf" or (states != "ee" and asks_for_triplets)):
        raise InputError(
            f"eomcc_spin {settings.spin}{' (or rhf_triplets)' * asks_for_triplets} needs an RHF reference and an "
            f"excitation method, not {kind.upper()} and {settings.name}. Leave it out, or in Psi4 "
            "`set eomcc_spin none`; open shells give every spin, each with its <S^2>."
        )


def check_reference(settings: Settings, reference: Reference, following: bool) -> None:
    """The checks that need the orbitals. A state that is followed may be so into a smaller point group."""
    kept, virtual = (settings.natural_orbitals or NaturalOrbitals()).per_irrep, reference.counts(Role.VIRTUAL)
    if kept and not following and (len(kept) != len(virtual) or any(n > m for n, m in zip(kept, virtual))):
        raise InputError(f"active_nat_orbs is {list(kept)}, but the virtual orbitals by irrep are {virtual}.")
    if not settings.method.states:
        return
    labels, per_irrep = reference.irrep_labels, settings.roots_per_irrep
    if per_irrep is not None and not following and len(per_irrep) != len(labels):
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
