"""The blocked tensor layer against dense NumPy."""

import errno
import pickle

import numpy as np
import pytest

from psi4_eomcc.errors import InputError
from psi4_eomcc.runtime import storage
from psi4_eomcc.tensor import Packing, Tensor, contract, space, symmetry_label, transposed


def random_space(rng, spins):
    """Up to three orbitals in each of one, two or four irreps, for each spin."""
    sectors = []
    for spin in spins:
        irrep_count = rng.choice([1, 2, 4])
        sectors += [(symmetry_label(irrep, spin), rng.integers(0, 4)) for irrep in range(irrep_count)]
    return space(sectors)


def random_symmetry(rng, spins, rank):
    """One of two irreps, with a spin projection that so many indices can have."""
    spin = spins[0] if rank % 2 else 0
    return symmetry_label(rng.integers(2), spin)


def shuffled(rng, names):
    return "".join(rng.permutation(list(names)))


def random_tensor(rng, spaces, symmetry=0, batch=()):
    shape = tuple(each.size for each in spaces)
    return Tensor.allowed_part_of(rng.normal(size=batch + shape), spaces, symmetry)


@pytest.mark.parametrize("spill", [False, True])
@pytest.mark.parametrize("seed", range(60))
def test_random_contraction_equals_einsum(seed, spill):
    rng = np.random.default_rng(seed)
    spins = (1, -1) if seed % 2 else (0,)
    batch = [(), (1,), (3,)][seed % 3]
    summed = "mn"[: rng.integers(3)]
    a_free = "ia"[: rng.integers(1, 3)]
    b_free = "jb"[: rng.integers(3)] or "j"
    spaces = {name: random_space(rng, spins) for name in summed + a_free + b_free}
    a_names = shuffled(rng, a_free + summed)
    b_names = shuffled(rng, b_free + summed)
    out = shuffled(rng, a_free + b_free)
    reversed_out = out[::-1]
    a_symmetry = random_symmetry(rng, spins, len(a_names))
    b_symmetry = random_symmetry(rng, spins, len(b_names))

    limits = storage.Budget(room=0, large=1, tile=64) if spill else storage.Budget()
    with storage.within(limits):
        a = random_tensor(rng, [spaces[name] for name in a_names], a_symmetry, batch)
        b = random_tensor(rng, [spaces[name].dual for name in b_names], b_symmetry)
        expected = np.einsum(f"...{a_names},{b_names}->...{out}", a.to_dense(), b.to_dense())
        for _ in range(3):  # later rounds go through the cached indices
            first = contract(f"{a_names},{b_names}->{out}", a.once(), b.once())
            second = contract(f"{b_names},{a_names}->{reversed_out}", b, a).reorder(f"{reversed_out}->{out}")
            np.testing.assert_allclose((3.0 * first - second).to_dense(), 2 * expected, atol=1e-12)


def alpha(irrep):
    return symmetry_label(irrep, spin=1)


def beta(irrep):
    return symmetry_label(irrep, spin=-1)


OCC = space([(alpha(0), 2), (alpha(1), 1), (beta(0), 2)])
VIR = space([(alpha(0), 2), (alpha(1), 2), (beta(0), 1), (beta(1), 3)])
DOUBLES = (OCC.dual, OCC.dual, VIR, VIR)


def test_chain_of_three_and_pickle():
    rng = np.random.default_rng(0)
    t1 = random_tensor(rng, (OCC.dual, VIR))
    v = random_tensor(rng, DOUBLES).dual
    got = pickle.loads(pickle.dumps(contract("ie,mnef,jf->mnij", t1, v, t1)))
    assert got.spaces == (OCC, OCC, OCC.dual, OCC.dual)
    expected = np.einsum("ie,mnef,jf->mnij", t1.to_dense(), v.to_dense(), t1.to_dense())
    np.testing.assert_allclose(got.to_dense(), expected, atol=1e-12)


def test_indices_must_join_dual_spaces():
    t1 = random_tensor(np.random.default_rng(0), (OCC.dual, VIR))
    with pytest.raises(ValueError, match="dual"):
        contract("ia,ja->ij", t1, t1)


@pytest.mark.parametrize("scale", [1e-20, 1.0, 1e20])
@pytest.mark.parametrize(("dtype", "noise"), [(np.float64, 1e-12), (np.float32, 1e-6)])
def test_from_dense_drops_noise_but_refuses_elements_of_another_symmetry(dtype, noise, scale):
    allowed = random_tensor(np.random.default_rng(0), DOUBLES, 1, batch=(2,)).to_dense()
    allowed = (scale * allowed).astype(dtype)
    noisy = np.where(allowed == 0, scale * noise, allowed).astype(dtype)
    np.testing.assert_array_equal(Tensor.from_dense(noisy, DOUBLES, 1).to_dense(), allowed)
    last_forbidden = tuple(np.argwhere(allowed == 0)[-1])
    noisy[last_forbidden] = -0.01 * scale
    with pytest.raises(ValueError, match="symmetry forbids"):
        Tensor.from_dense(noisy, DOUBLES, 1)
    np.testing.assert_array_equal(Tensor.allowed_part_of(noisy, DOUBLES, 1).to_dense(), allowed)


def test_from_dense_refuses_another_spin_and_another_shape():
    with pytest.raises(ValueError, match="symmetry forbids"):
        Tensor.from_dense(np.eye(OCC.size), (OCC, OCC))
    with pytest.raises(ValueError, match="does not fit"):
        Tensor.from_dense(np.eye(OCC.size + 1), (OCC, OCC.dual))


def test_relabelling_keeps_a_batch_and_loses_no_element():
    wider = space([*VIR.sectors, (alpha(2), 2)])
    x = random_tensor(np.random.default_rng(0), (OCC.dual, VIR), batch=(3,))
    np.testing.assert_array_equal(x.relabelled((OCC.dual, wider), 0).to_dense()[..., : VIR.size], x.to_dense())
    with pytest.raises(ValueError, match="no place"):
        x.relabelled(x.spaces, 1)


def test_derived_transpose_satisfies_the_definition():
    rng = np.random.default_rng(1)
    w = random_tensor(rng, (OCC, VIR, VIR.dual, OCC.dual))
    f = random_tensor(rng, (OCC, VIR.dual))

    def function(r):
        ring = contract("mbej,imae->ijab", w, r)
        return 0.5 * (ring - ring.reorder("ijab->jiab")) - r, -contract("me,imae->ia", f, r)

    r = random_tensor(rng, DOUBLES, symmetry_label(irrep=1, spin=-2))
    results = function(r)
    duals = [random_tensor(rng, y.spaces, y.symmetry).dual for y in results]
    (back,) = transposed(function, [(r.spaces, r.symmetry)])(*duals)
    assert back.dot(r) == pytest.approx(sum(y.dot(x) for y, x in zip(duals, results)), abs=1e-12)
    assert abs(back.dot(r)) > 0.1


def test_packing_is_orthonormal_and_antisymmetric():
    packing = Packing(DOUBLES, 1, [{(1, 0, 2, 3): -1, (0, 1, 3, 2): -1, (1, 0, 3, 2): 1}])
    basis = packing.unpack(np.eye(packing.size))
    np.testing.assert_allclose(packing.pack(basis), np.eye(packing.size), atol=1e-14)
    np.testing.assert_allclose(basis.to_dense(), -basis.to_dense().swapaxes(1, 2))
    i, j, a, b = np.nonzero(random_tensor(np.random.default_rng(0), DOUBLES, 1).to_dense())
    assert packing.size == np.sum((i < j) & (a < b))


def test_room_is_returned_and_scratch_has_no_name(tmp_path):
    with storage.within(storage.Budget(room=1000, large=1, directory=str(tmp_path))) as limits:
        first = storage.allocate((100,))
        second = storage.allocate((100,))
        assert not storage.is_spilled(first)
        assert storage.is_spilled(second[3:])
        assert not list(tmp_path.iterdir())
        del first
        assert limits.room == 1000


def test_full_disk_names_the_directory(tmp_path):
    with storage.within(storage.Budget(directory=str(tmp_path))), pytest.MonkeyPatch.context() as patch:

        def no_space(*_):
            raise OSError(errno.ENOSPC, "No space left on device")

        patch.setattr("os.posix_fallocate", no_space)
        with pytest.raises(InputError, match=f"{tmp_path}: No space left"):
            storage.allocate((10,), spill=True)


@pytest.mark.parametrize("seed", range(20))
def test_a_sum_of_batches_in_several_forms_equals_the_dense_one(seed):
    rng = np.random.default_rng(seed)
    spaces = [random_space(rng, (0,))] * 4
    total = random_tensor(rng, spaces, batch=(2,))
    dense = total.to_dense()
    for _ in range(8):
        term = random_tensor(rng, spaces, batch=(2,)).transpose(*rng.permutation(4).tolist())
        factor, scale = rng.choice([0.0, 1.0, -1.0, 0.5], 2)
        total = (scale * total - factor * term) if seed % 2 else (factor * term + scale * total)
        dense = scale * dense + (-1) ** seed * factor * term.to_dense()
        if rng.random() < 0.3:
            total = total + total.reorder("ijab->jiba")
            dense = dense + dense.transpose(0, 2, 1, 4, 3)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(total)).to_dense(), dense, atol=1e-12)
