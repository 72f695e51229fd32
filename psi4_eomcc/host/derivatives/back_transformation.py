"""Hand a two-particle density to `core.Deriv`, which contracts it with derivative integrals that it never stores."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, count

import numpy as np
from psi4 import core

from ...errors import InputError
from ...integrals.repulsion import BYTES_PER_DOUBLE
from ...runtime import storage
from ..integrals.scratch import COUNT_BYTES, HEADER_BYTES, KEY_BYTES, PAGE_BYTES, files_of, own_files
from ..output.text import silenced
from ..reference.symmetry_blocks import basis_pairs
from ..reference.wavefunction_parts import OCCUPATIONS, with_parts

NAMESPACE = "densities"
# The scratch units that `Deriv` reads
TWO_PARTICLE_DENSITY_UNIT = 71
ONE_PARTICLE_DENSITY_UNIT = 73
LAGRANGIAN_UNIT = 75

SPARE_TILES = 8  # of the memory for products, which is idle by now
FEWEST_ROWS = 3  # of a bucket, the part of a matrix that Psi4 holds at one time

# Γ_pqrs: for each irrep, a matrix over the pairs p ≥ q and r ≥ s of symmetry-adapted functions
TwoParticleDensity = dict[int, np.ndarray]


def through_scratch(wfn: core.Wavefunction, density: TwoParticleDensity) -> np.ndarray:
    """Σ Γ_pqrs (pq|rs)′. `Deriv` computes a whole gradient, so its one-particle densities are set to zero."""
    carrier = _with_basis_as_orbitals(wfn)
    carrier.set_reference_wavefunction(_with_basis_as_orbitals(wfn))
    blocks = [density[irrep] for irrep in sorted(density)]
    zero = np.zeros((wfn.nso(), wfn.nso()))
    # It is silenced, or it would print its part as the total gradient.
    with own_files(NAMESPACE), silenced(), _with_memory(_memory_for(wfn)):
        _write_unit(TWO_PARTICLE_DENSITY_UNIT, "MO TPDM (AA|AA)", blocks)
        _write_unit(ONE_PARTICLE_DENSITY_UNIT, "MO-basis OPDM", [zero])
        _write_unit(LAGRANGIAN_UNIT, "MO-basis Lagrangian", [zero])
        derivative = core.Deriv(carrier)
        derivative.set_tpdm_presorted(True)
        return np.array(derivative.compute()) - nuclear_repulsion_gradient(wfn.molecule())


def nuclear_repulsion_gradient(molecule: core.Molecule) -> np.ndarray:
    no_field = [0, 0, 0]
    return np.array(molecule.nuclear_repulsion_energy_deriv1(no_field))


def _with_basis_as_orbitals(wfn: core.Wavefunction) -> core.Wavefunction:
    """`Deriv` expects a density over the orbitals of a closed shell, so it gets one with C = 1 and no electrons."""
    sizes = wfn.nsopi()
    identity = core.Matrix("C", sizes, sizes)
    identity.identity()
    matrices = {name: core.Matrix(name, sizes, sizes) for name in ("H", "S", "Fa", "Fb")}
    matrices["Ca"] = identity
    matrices["Cb"] = identity
    dimensions = dict.fromkeys(OCCUPATIONS, core.Dimension(wfn.nirrep()))
    dimensions["nmopi"] = sizes
    return with_parts(wfn, matrices, dimensions)


def _write_unit(unit: int, key: str, matrices: Sequence[np.ndarray]) -> None:
    """Write a scratch unit whose only entry holds these matrices, one after the other."""
    io = core.IO.shared_object()
    io.open(unit, 0)  # as a new file, to which Psi4 gives its name
    io.close(unit, 1)  # and keep it
    (path,) = files_of(unit, NAMESPACE)
    data_bytes = sum(matrix.nbytes for matrix in matrices)
    try:
        with open(path, "wb") as file:
            file.write(_header(key, data_bytes))
            for matrix in matrices:
                rows_per_tile = storage.budget().tile // (BYTES_PER_DOUBLE * len(matrix))
                for rows in storage.slices(len(matrix), rows_per_tile):
                    file.write(matrix[rows].data)
                    storage.release(matrix)
    except OSError as error:
        raise InputError(f"Cannot write the two-particle density to {path.parent}: {error.strerror}.") from error


def _header(key: str, data_bytes: int) -> bytes:
    """The count of entries, and then the key of the only one and the addresses at which it starts and ends."""
    entries = 1
    start = divmod(COUNT_BYTES, PAGE_BYTES)
    end = divmod(HEADER_BYTES + data_bytes, PAGE_BYTES)
    return struct.pack(f"=Q{KEY_BYTES}s4Q", entries, key.encode(), *start, *end)


def _memory_for(wfn: core.Wavefunction) -> int:
    """The bytes that Psi4 may take: an amount near what our budget leaves, at which it loses no bucket."""
    pairs = basis_pairs(wfn)
    shapes = [(rows, pairs.square.sizes[irrep]) for irrep, rows in pairs.sizes.items() if rows]
    widest = max(columns for _, columns in shapes)
    fewest_words = 2 * widest * (FEWEST_ROWS + 1)

    budget = storage.budget()
    free_bytes = min(max(budget.room, 0) + SPARE_TILES * budget.tile, core.get_memory())
    free_words = max(int(free_bytes) // BYTES_PER_DOUBLE, fewest_words)

    def is_safe(words: int) -> bool:
        return not any(_loses_a_bucket(words, rows, columns) for rows, columns in shapes)

    step = min(rows for rows, _ in shapes)
    downwards = range(free_words, fewest_words, -step)
    upwards = count(free_words, step)
    return BYTES_PER_DOUBLE * next(filter(is_safe, chain(downwards, upwards)))


def _loses_a_bucket(words: int, rows: int, columns: int) -> bool:
    """Psi4 goes through a matrix in buckets of rows, and takes the last to be empty if they divide evenly."""
    when_transforming = (words - 2 * columns) // (2 * columns)
    when_sorting = (words // (2 * rows), (words - rows) // (2 * rows))
    bucket_sizes = (when_transforming, *when_sorting)
    return any(size < rows and rows % size == 0 for size in bucket_sizes)


@contextmanager
def _with_memory(size: int) -> Iterator[None]:
    """Give Psi4 this many bytes for a block."""
    before = core.get_memory()
    quietly = True
    core.set_memory_bytes(size, quietly)
    try:
        yield
    finally:
        core.set_memory_bytes(before, quietly)
