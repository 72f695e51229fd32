"""From a spin-orbital term, written as for `einsum`, to its angularly reduced form.

The subscripts tell how lines join each pair of factors. That picks one of the `products`, and the recouplings
that bring the factors into its index order.
"""

from __future__ import annotations

from typing import Any

from . import products
from .tensor import Tensor


def contract(subscripts: str, *operands: Tensor) -> Any:
    """A Tensor, or a float if no index is left. The factors are multiplied from left to right.

    A summed label is once an upper and once a lower index, and no partial product has more than four indices.
    """
    inputs, output = subscripts.split("->")
    (labels, *other_labels), (result, *others) = inputs.split(","), operands
    for their_labels, other in zip(other_labels, others, strict=True):
        result, labels = _traced(*_product(result, labels, other, their_labels))
    result, labels = _traced(result, labels)
    if len(labels) == 2 and labels[0] == labels[1] and not output:
        return products.matrix_trace(result)
    return _arranged(result, labels, output)


def _arranged(tensor: Tensor, labels: str, wanted: str) -> Tensor:
    """The tensor with its upper and its lower indices in the wanted order."""
    if labels == wanted:
        return tensor
    if len(labels) != 4 or sorted(labels[:2]) != sorted(wanted[:2]) or sorted(labels[2:]) != sorted(wanted[2:]):
        raise ValueError(f"{labels!r} cannot become {wanted!r}: upper indices stay upper, and lower ones lower.")
    if labels[:2] == wanted[:2]:
        return tensor.swap_lower()
    return tensor.swap_upper() if labels[2:] == wanted[2:] else tensor.swap_both()


def _traced(tensor: Tensor, labels: str) -> tuple[Tensor, str]:
    """Sum over a label that a four-index tensor has twice."""
    for x in labels[:2] if len(labels) == 4 else "":
        if x in labels[2:]:
            p, r = _other(labels[:2], x), _other(labels[2:], x)
            return products.partial_trace(_arranged(tensor, labels, p + x + r + x)), p + r
    return tensor, labels


def _other(pair: str, label: str) -> str:
    return pair.replace(label, "", 1)


def _product(a: Tensor, first: str, b: Tensor, second: str) -> tuple[Tensor, str]:
    """The product and its labels. One line may be left open, as a repeated label."""
    # The lines that leave an upper and a lower index of the first factor.
    up = [x for x in first[: len(first) // 2] if x in second[len(second) // 2 :]]
    down = [x for x in first[len(first) // 2 :] if x in second[: len(second) // 2]]
    if len(set(first) & set(second)) != len(up + down):
        raise ValueError(f"A label shared by {first!r} and {second!r} must be upper in one and lower in the other.")
    if len(first) < len(second) or (len(first) == len(second) and len(up) > len(down)):
        return _product(b, second, a, first)

    if len(first) == 2:
        if down:
            return products.matrix_product(a, b), first[0] + second[1]
        return products.outer_product(a, b), first[0] + second[0] + first[1] + second[1]
    if len(second) == 2 and (down or up):
        x = (down + up)[0]
        return products.transform_axis(a, first.index(x), b), first.replace(x, _other(second, x))
    if len(down) == 2 and up:
        x, z, y = up[-1], first[2], first[3]
        if first[0] == x:
            a, first, z, y = a.swap_both(), first[1] + x + y + z, y, z
        r = _other(second[2:], x)
        return products.three_lines(a, _arranged(b, second, z + y + r + x)), first[0] + r
    if len(down) == 2:
        return products.ladder(a, _arranged(b, second, first[2:] + second[2:])), first[:2] + second[2:]
    if down and up:
        (x,), (y,) = up, down
        p, r, q, s = _other(first[:2], x), _other(first[2:], y), _other(second[:2], y), _other(second[2:], x)
        return products.ring(_arranged(a, first, p + x + r + y), _arranged(b, second, y + q + x + s)), p + q + r + s
    raise ValueError(f"The product of {first!r} and {second!r} has more than four indices. Reorder the factors.")
