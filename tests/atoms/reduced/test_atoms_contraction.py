"""Reduced contractions against `einsum` over explicit sublevels."""

import numpy as np
import pytest
from atoms.atoms_models import dense

from psi4_eomcc.atoms.reduced.contraction import contract
from psi4_eomcc.atoms.reduced.tensor import Tensor, block_shapes

SPACES = ({-1: 2, 1: 1, -2: 1}, {-1: 1, -2: 2, 2: 1}, {1: 1, -1: 1, -3: 1})


def random_tensor(rng, *sizes):
    if len(sizes) == 2:
        return Tensor.matrix({k: rng.normal(size=(n, sizes[1][k])) for k, n in sizes[0].items() if k in sizes[1]})
    return Tensor({key: rng.normal(size=shape) for key, shape in block_shapes(*sizes)})


def assert_same_as_einsum(rng, subscripts):
    inputs, output = subscripts.split("->")
    space = {label: SPACES[rng.integers(len(SPACES))] for label in sorted(set(inputs))}
    sizes = [[space[label] for label in labels] for labels in inputs.split(",")]
    operands = [random_tensor(rng, *each) for each in sizes]
    expected = np.einsum(subscripts, *(dense(x, *each) for x, each in zip(operands, sizes)), optimize=True)
    result = contract(subscripts, *operands)
    assert abs(expected).max() > 1e-3
    assert abs((dense(result, *map(space.get, output)) if output else result) - expected).max() < 1e-11


@pytest.mark.parametrize(
    ("first", "second", "output"),
    [
        ("px", "xr", "pr"),
        ("yx", "xy", ""),
        ("pr", "qs", "pqrs"),
        ("xqrs", "px", "pqrs"),
        ("pqrx", "xs", "pqrs"),
        ("pxry", "yx", "pr"),
        ("pqxy", "xyrs", "pqrs"),
        ("pxry", "yqxs", "pqrs"),
        ("pxyz", "yzrx", "pr"),
        ("wxyz", "yzwx", ""),
    ],
)
def test_every_way_of_joining_in_random_index_orders(first, second, output):
    rng = np.random.default_rng(list((first + second).encode()))

    def shuffled(labels):
        half = len(labels) // 2
        return labels[:half][:: rng.choice([1, -1])] + labels[half:][:: rng.choice([1, -1])]

    for _ in range(12):
        operands = [shuffled(first), shuffled(second)][:: rng.choice([1, -1])]
        assert_same_as_einsum(rng, ",".join(operands) + "->" + shuffled(output))


@pytest.mark.parametrize("subscripts", ["pxrx->pr", "xpxr->pr", "pxxr->pr", "xyyx->", "pqrs->qprs", "pxry,yqxs,rp->qs"])
def test_traces_permutations_and_chains(subscripts):
    assert_same_as_einsum(np.random.default_rng(2), subscripts)


def test_adjoint_is_the_transpose():
    sizes = (*SPACES, SPACES[1])
    tensor = random_tensor(np.random.default_rng(3), *sizes)
    transposed = dense(tensor, *sizes).transpose(2, 3, 0, 1)
    assert abs(dense(tensor.adjoint(), *sizes[2:], *sizes[:2]) - transposed).max() < 1e-13


@pytest.mark.parametrize(
    ("subscripts", "message"),
    [("pqxy,rsxy->pqrs", "upper in one"), ("pqrx,xstu->pqsrtu", "more than four"), ("pqxy,xyrs->prqs", "stay upper")],
)
def test_terms_that_are_not_invariant_tensors_are_refused(subscripts, message):
    tensor = random_tensor(np.random.default_rng(4), *[SPACES[0]] * 4)
    with pytest.raises(ValueError, match=message):
        contract(subscripts, tensor, tensor)
