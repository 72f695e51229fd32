"""Get the SCF wavefunction, and turn it into our reference and atomic-orbital data."""

from typing import Any

import numpy as np
import scipy.linalg
from psi4 import core
from psi4.driver.procrouting import proc

from ..errors import InputError
from ..hamiltonian import Atom, AtomicOrbitals, Orbitals, Reference, Role, Shell
from ..tensor import space
from .options import temporarily


def scf_behind(wfn: core.Wavefunction | None) -> core.Wavefunction | None:
    """A correlated wavefunction stands for the SCF that it came from."""
    if wfn is not None and not isinstance(wfn, core.HF) and isinstance(wfn.reference_wavefunction(), core.HF):
        return wfn.reference_wavefunction()
    return getattr(wfn, "_eomcc_scf", wfn)


def energy_of(wfn: core.Wavefunction) -> float:
    """The SCF energy. The own energy of a wavefunction from a file may be a correlated one."""
    if not isinstance(wfn, core.HF) and wfn.has_scalar_variable("HF TOTAL ENERGY"):
        return wfn.scalar_variable("HF TOTAL ENERGY")
    return wfn.energy()


def kind_of(wfn: core.Wavefunction | None) -> str:
    """ "rhf", "uhf" or "rohf": that of a given wavefunction, or else the one that the options ask for."""
    if wfn is None:
        kind = core.get_option("SCF", "REFERENCE").lower()
        if kind not in ("rhf", "uhf", "rohf", "cuhf"):
            raise InputError(f"reference {kind} is not a Hartree-Fock reference. Set it to rhf, uhf or rohf.")
        return kind.removeprefix("c")
    if wfn.functional().needs_xc() if isinstance(wfn, core.HF) else wfn.has_scalar_variable("DFT XC ENERGY"):
        raise InputError("ref_wfn is a Kohn-Sham wavefunction. Pass a Hartree-Fock one, or none.")
    if wfn.PCM_enabled():
        raise InputError("ref_wfn was computed with PCM, which psi4_eomcc cannot treat. Unset pcm.")
    if not wfn.same_a_b_orbs() and not isinstance(wfn, core.ROHF):  # Psi4 makes ROHF orbitals semicanonical in place
        return "uhf"
    return "rhf" if wfn.nalphapi().to_tuple() == wfn.nbetapi().to_tuple() else "rohf"


def run_scf(name: str, kwargs: dict[str, Any]) -> core.Wavefunction:
    """The SCF that Psi4's own coupled cluster would start from: fitted only if `cc_type` is."""
    molecule = kwargs.get("molecule") or core.get_active_molecule()
    if getattr(molecule, "EFP", None) is not None:
        raise InputError("The molecule has EFP fragments, which psi4_eomcc cannot treat. Remove them.")
    algorithm = {"DF": "DF", "CD": "CD"}.get(core.get_global_option("CC_TYPE"))
    with temporarily({"SCF_TYPE": algorithm} if algorithm and not core.has_global_option_changed("SCF_TYPE") else {}):
        wfn = proc.scf_helper(name, **kwargs)
    _check_field(wfn)
    return wfn


def _check_field(wfn: core.Wavefunction) -> None:
    """Psi4 drops a field that breaks the point group, and raises nothing."""
    if not core.get_option("SCF", "PERTURB_H"):
        return
    how = core.get_option("SCF", "PERTURB_WITH")
    field = np.array(core.get_option("SCF", "PERTURB_DIPOLE"), dtype=float) if how == "DIPOLE" else np.zeros(3)
    if how in ("DIPOLE_X", "DIPOLE_Y", "DIPOLE_Z"):
        field["XYZ".index(how[-1])] = core.get_option("SCF", "PERTURB_MAGNITUDE")
    if any(strength and each.symmetry() for strength, each in zip(field, core.MintsHelper(wfn.basisset()).so_dipole())):
        raise InputError(
            "The perturb_h field breaks the point group, and Psi4 would drop it. Add `symmetry c1` to the molecule."
        )


def dense(matrix: core.Matrix) -> np.ndarray:
    """A totally symmetric matrix with its irrep blocks on the diagonal."""
    shapes = zip(matrix.nph, matrix.rowdim().to_tuple(), matrix.coldim().to_tuple())
    return scipy.linalg.block_diag(*(np.reshape(block, (rows, columns)) for block, rows, columns in shapes))


def _nuclear_energy(wfn: core.Wavefunction) -> float:
    """With the energy of the nuclei in any external field, which the molecule's own value lacks."""
    if hasattr(wfn, "get_energies"):
        return wfn.get_energies("Nuclear")
    if wfn.has_scalar_variable("NUCLEAR REPULSION ENERGY"):
        return wfn.scalar_variable("NUCLEAR REPULSION ENERGY")
    return wfn.molecule().nuclear_repulsion_energy()


def not_hartree_fock(claimed: float, found: float) -> InputError:
    return InputError(
        f"The reference has the energy {claimed:.6f}, but its determinant has {found:.6f}. "
        "It is not a converged Hartree-Fock wavefunction of this Hamiltonian; pass one that is, or no ref_wfn."
    )


def reference_of(wfn: core.Wavefunction, with_fock: bool) -> Reference:
    """The determinant of `wfn`. `with_fock` takes over its Fock matrices and its energy as they are."""
    sizes, frozen, deleted = (np.array(each.to_tuple()) for each in (wfn.nmopi(), wfn.frzcpi(), wfn.frzvpi()))
    spins = []
    for coefficients, filled in ((wfn.Ca(), wfn.nalphapi()), (wfn.Cb(), wfn.nbetapi())):
        occupied = np.array(filled.to_tuple())
        counts = np.stack([frozen, occupied - frozen, sizes - occupied - deleted, deleted], axis=1)
        if counts.min() < 0:
            raise InputError(
                f"The frozen core {frozen.tolist()} and frozen virtuals {deleted.tolist()} do not fit the "
                f"{occupied.tolist()} occupied of {sizes.tolist()} orbitals. Freeze fewer."
            )
        roles = np.repeat(np.tile(list(Role), len(sizes)), counts.ravel())
        spins.append(Orbitals(dense(coefficients), np.repeat(np.arange(len(sizes)), sizes), roles))
    hamiltonian, fock = dense(wfn.H()), (dense(wfn.Fa()), dense(wfn.Fb()))
    constant, energy = _nuclear_energy(wfn), energy_of(wfn)
    if with_fock:  # nothing else would check them
        filled = [each.coefficients[:, each.having(Role.CORE, Role.OCCUPIED)] for each in spins]
        own = constant + sum(0.5 * np.sum(c * ((hamiltonian + f) @ c)) for c, f in zip(filled, fock))
        if abs(own - energy) > 1e-3:
            raise not_hartree_fock(energy, own)
    return Reference(
        kind=kind_of(wfn),
        basis=space(enumerate(wfn.nsopi().to_tuple())),
        irrep_labels=tuple(wfn.molecule().irrep_labels()),
        core_hamiltonian=hamiltonian,
        constant=float(constant),
        spins=(spins[0], spins[1]),
        fock=fock if with_fock else None,
        energy=energy if with_fock else None,
    )


def symmetry_adapter(wfn: core.Wavefunction) -> np.ndarray:
    """The matrix (atomic orbital, symmetry-adapted function)."""
    count = wfn.basisset().nbf()
    return np.hstack(
        [np.reshape(block, (count, -1)) if block.size else np.zeros((count, 0)) for block in wfn.aotoso().nph]
    )


def atoms_of(molecule: core.Molecule) -> tuple[Atom, ...]:
    return tuple(
        Atom(molecule.symbol(n).title(), molecule.Z(n), (molecule.x(n), molecule.y(n), molecule.z(n)))
        for n in range(molecule.natom())
    )


def shells_of(basis: core.BasisSet) -> tuple[Shell, ...]:
    shells = []
    for n in range(basis.nshell()):
        shell = basis.shell(n)
        exponents, coefficients = (tuple(map(get, range(shell.nprimitive))) for get in (shell.exp, shell.original_coef))
        shells.append(Shell(shell.ncenter, shell.am, bool(shell.is_pure()), exponents, coefficients))
    return tuple(shells)


def origin_of(molecule: core.Molecule) -> np.ndarray:
    """The point, in bohr, that `properties_origin` names."""
    origin, atoms = core.get_global_option("PROPERTIES_ORIGIN"), atoms_of(molecule)
    if len(origin) == 3:
        return np.array(origin, dtype=float) * molecule.input_units_to_au()
    if not origin:
        return np.zeros(3)
    if (name := str(origin[0]).upper()) not in ("COM", "NUCLEAR_CHARGE") or len(origin) != 1:
        raise InputError(f"properties_origin is {origin}; give three coordinates, ['COM'] or ['NUCLEAR_CHARGE'].")
    weights = [molecule.mass(n) if name == "COM" else atom.charge for n, atom in enumerate(atoms)]
    return np.average([atom.position for atom in atoms], axis=0, weights=weights)


def atomic_orbitals_of(wfn: core.Wavefunction) -> AtomicOrbitals:
    mints, atoms, origin = core.MintsHelper(wfn.basisset()), atoms_of(wfn.molecule()), origin_of(wfn.molecule())
    overlap = np.array(mints.ao_overlap())
    dipole, nabla, rotation = (
        np.array([np.array(each) for each in get()])
        for get in (mints.ao_dipole, mints.ao_nabla, mints.ao_angular_momentum)
    )
    return AtomicOrbitals(
        atoms=atoms,
        shells=shells_of(wfn.basisset()),
        from_basis=symmetry_adapter(wfn),
        overlap=overlap,
        nuclear_dipole=sum((atom.charge * (np.array(atom.position) - origin) for atom in atoms), np.zeros(3)),
        dipole=dipole + origin[:, None, None] * overlap,
        nabla=nabla,
        rotation=-rotation,  # Psi4 gives L = −i r × ∇ without its i
    )
