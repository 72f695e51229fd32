"""The molecules that are timed. The structures are idealised, and in ångström."""

import cmath
import math
from collections.abc import Iterable
from typing import Any, NamedTuple


class Case(NamedTuple):
    geometry: str
    options: dict[str, Any]
    roots_per_irrep: list[int]


def _mirrored(atoms: Iterable[tuple[str, float, float]]) -> str:
    """A planar D2h molecule from the atoms of one quadrant."""
    images = {(name, i * x + 0.0, j * y + 0.0) for name, x, y in atoms for i in (1, -1) for j in (1, -1)}
    return "\n".join(f"{name} {x:.8f} {y:.8f} 0" for name, x, y in sorted(images))


def _frozen_core(basis: str, **options: Any) -> dict[str, Any]:
    return {"basis": basis, "freeze_core": True, **options}


_COS = math.cos(math.pi / 6)
BENZENE = _mirrored((name, x * r, y * r) for name, r in (("C", 1.3925), ("H", 2.473)) for x, y in ((0, 1), (_COS, 0.5)))
NAPHTHALENE = _mirrored(
    [("C", 0, 0.7), ("C", 1.4 * _COS, 1.4), ("C", 2.8 * _COS, 0.7), ("H", 1.4 * _COS, 2.48), ("H", 3.88 * _COS, 1.24)]
)
WATER = "O\nH 1 0.96\nH 1 0.96 2 104.5"
FORMALDEHYDE = "C\nO 1 1.208\nH 1 1.10 2 121.8\nH 1 1.10 2 121.8 3 180"
METHYLOXIRANE = """
C  0.152 -0.036  0.486
C -1.039  0.615 -0.062
C  1.508  0.098 -0.148
O -0.828 -0.788 -0.241
H  0.154 -0.249  1.556
H -1.864  0.881  0.597
H -0.950  1.224 -0.961
H  2.076 -0.833 -0.047
H  2.081  0.900  0.332
H  1.413  0.327 -1.214
"""
FORMAMIDE = "C\nO 1 1.212\nN 1 1.357 2 124.8\nH 1 1.098 2 122.5 3 180\nH 3 1.003 1 119.2 2 0\nH 3 1.001 1 121.1 2 180"
URACIL = """
N  0.000  1.275 0
C  1.195  0.565 0
N  1.035 -0.810 0
C -0.165 -1.550 0
C -1.365 -0.720 0
C -1.240  0.625 0
O  2.280  1.110 0
O -0.135 -2.765 0
H  0.085  2.280 0
H  1.895 -1.345 0
H -2.325 -1.210 0
H -2.085  1.300 0
"""
ACROLEIN = """
C -1.765  0.140 0
C -0.555 -0.440 0
C  0.675  0.370 0
O  1.800 -0.085 0
H -1.865  1.220 0
H -2.675 -0.440 0
H -0.425 -1.515 0
H  0.505  1.465 0
"""
# After the computed conformer of PubChem, CID 2519, made planar
CAFFEINE = """
O  0.47  2.57 0
O -3.13 -0.44 0
N -0.97 -1.31 0
N  2.22  0.14 0
N -1.35  1.08 0
N  1.41 -1.94 0
C  0.86  0.26 0
C  0.39 -1.03 0
C  0.03  1.42 0
C -1.91 -0.25 0
C  2.50 -1.20 0
C -1.43 -2.70 0
C  3.19  1.21 0
C -2.30  2.19 0
H  3.52 -1.58 0
H -2.52 -2.76 0
H  4.20  0.78 0
H -1.81  3.17 0
H -1.05 -3.20  0.89
H -1.05 -3.20 -0.89
H  3.05  1.81  0.90
H  3.05  1.81 -0.90
H -2.93  2.10  0.89
H -2.93  2.10 -0.89
"""


def _azobenzene() -> str:
    """Trans and planar, with regular rings."""
    nitrogen = complex(0.625, 0)
    outwards = cmath.rect(1, math.radians(66))
    centre = nitrogen + (1.42 + 1.395) * outwards
    spokes = [-outwards * cmath.rect(1, n * math.pi / 3) for n in range(6)]
    half = [
        ("N", nitrogen),
        *(("C", centre + 1.395 * x) for x in spokes),
        *(("H", centre + 2.48 * x) for x in spokes[1:]),
    ]
    return "\n".join(f"{name} {sign * x.real:.8f} {sign * x.imag:.8f} 0" for name, x in half for sign in (1, -1))


ALLYL = """
0 2
C 0  0      0.447
C 0  1.222 -0.197
C 0 -1.222 -0.197
H 0  0      1.529
H 0  2.149  0.355
H 0 -2.149  0.355
H 0  1.276 -1.277
H 0 -1.276 -1.277
"""

CASES = {
    "benzene": Case(BENZENE, _frozen_core("cc-pvdz"), [1] * 8),
    "formaldehyde": Case(FORMALDEHYDE, _frozen_core("aug-cc-pvtz"), [2] * 4),
    "methyloxirane": Case(METHYLOXIRANE, _frozen_core("cc-pvdz"), [4]),
    "allyl": Case(ALLYL, _frozen_core("cc-pvdz", reference="uhf"), [1] * 4),
    "acrolein-dz": Case(ACROLEIN, _frozen_core("aug-cc-pvdz"), [3, 3]),
    "formamide": Case(FORMAMIDE, _frozen_core("aug-cc-pvtz"), [2, 2]),
    "uracil": Case(URACIL, _frozen_core("aug-cc-pvtz"), [2, 2]),
    "acrolein": Case(ACROLEIN, _frozen_core("aug-cc-pvtz"), [2, 2]),
    "azobenzene": Case(_azobenzene(), _frozen_core("aug-cc-pvdz"), [1, 1, 0, 2]),
    "caffeine": Case(CAFFEINE, _frozen_core("aug-cc-pvtz"), [2, 2]),
    "water": Case(WATER, {"basis": "cc-pvdz"}, [1] * 4),
    "naphthalene": Case(NAPHTHALENE, _frozen_core("aug-cc-pvdz"), [0, 0, 0, 0, 0, 0, 2, 2]),
}
MAIN = ["benzene", "formaldehyde", "methyloxirane", "allyl", "acrolein-dz"]


def alkane(carbons: int) -> str:
    """An all-trans chain, without symmetry so that every member of the series is treated alike."""
    lines = []
    for n in range(carbons):
        x, side = 1.26 * n, (-1) ** n
        lines += [f"C {x} {0.435 * side} 0", *(f"H {x} {1.07 * side} {z}" for z in (0.885, -0.885))]
    lines += ["H -0.895 -0.185 0", f"H {1.26 * (carbons - 1) + 0.895} {0.185 * (-1) ** carbons} 0"]
    return "\n".join([*lines, "symmetry c1"])
