"""The share of GEMM's rate that the main terms reach, and how their time grows with the size of the molecule."""

import os
import time
from collections.abc import Callable

import numpy as np
import psi4

import psi4_eomcc
from psi4_eomcc.equations.amplitudes import Amplitudes
from psi4_eomcc.equations.triples.terms import disconnected_terms, levels_of, right_triples, scheme_of
from psi4_eomcc.kernels.triples import Triples
from psi4_eomcc.runtime import allocator, parallel
from psi4_eomcc.tensor import contract
from psi4_eomcc.vectors.jacobian import BARE_FOCK
from psi4_eomcc.vectors.operator import EomOperator

from .cases import CASES, Case, alkane
from .jobs import THREADS, hardware, print_table

BATCH = 4


def _seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of some runs, after one that fills the caches."""
    times = []
    with parallel.threads(THREADS, tasks=True), allocator.tuned(1e9):
        for _ in range(1 + repeats):
            start = time.perf_counter()
            work()
            times.append(time.perf_counter() - start)
    return min(times[1:] or times)


def _operator(case: Case) -> EomOperator:
    psi4.core.clean()
    psi4.geometry(case.geometry)
    psi4.set_options(case.options)
    return psi4_eomcc.eom_operator("eom-mbpt2")  # the values of the amplitudes do not matter for the time


def _triples(operator: EomOperator, dtype: type = np.float64) -> float:
    h, t = operator.jacobian.h, Amplitudes(operator.jacobian.hbar.v.t1, operator.jacobian.hbar.t2)
    triples = Triples(scheme_of(h), [right_triples(h, t), disconnected_terms(h, t)], levels_of(h), dtype=dtype)
    return _seconds(lambda: parallel.run(triples.overlaps, triples.batches()), repeats=0)


def _per_vector(product: Callable[[np.ndarray], np.ndarray], size: int) -> float:
    vectors = np.random.default_rng(0).normal(size=(BATCH, size))
    return _seconds(lambda: parallel.by_rows(product, vectors)) / BATCH


def _rates(operator: EomOperator) -> list[float]:
    """Useful operations per second: those that the point group and the pair symmetries leave."""
    w, packing = operator.jacobian.hbar, operator.space.doubles
    o, v = (np.bincount(each.symmetry, minlength=8).astype(float) for each in (w.v.h.occupied, w.v.h.virtual))
    product = np.arange(8)[:, None] ^ np.arange(8)
    oo, ov, vv = o[product] @ o, v[product] @ o, v[product] @ v
    ooo = oo[product] @ o
    r2 = packing.unpack(np.random.default_rng(0).normal(size=(BATCH, packing.size)).astype(np.float32))
    # Each of the six terms of K, for each of the o³/6 triples of irrep g: a of irrep h, and d or l to match bc.
    triples = sum(
        2 * ooo[g] * v[h] * vv[g ^ h] * (o + v).sum() / np.count_nonzero(o + v) for g in range(8) for h in range(8)
    )
    return [
        BATCH * 0.5 * oo @ vv**2 / _seconds(lambda: w.v.ladder(r2)),
        BATCH * 2 * np.sum(ov**3) / _seconds(lambda: contract("mbej,imae->ijab", w.rings.ovvo, r2.once()).data()),
        triples / _triples(operator),
        triples / _triples(operator, np.float32),
    ]


def _gemm_rate(dtype: type) -> float:
    matrix = np.random.default_rng(0).normal(size=(3000, 3000)).astype(dtype)
    return 2 * 3000**3 / _seconds(lambda: matrix @ matrix)


def main() -> None:
    psi4.core.set_output_file(os.devnull, False)
    psi4.set_memory("12 GB")
    psi4.set_num_threads(THREADS)
    dgemm, sgemm = map(_gemm_rate, (np.float64, np.float32))
    rows = []
    for name in ("benzene", "formaldehyde", "methyloxirane", "acrolein-dz"):
        rates = zip(_rates(_operator(CASES[name])), (sgemm, sgemm, dgemm, sgemm))
        rows.append([name, *(f"{rate / gemm:.0%}" for rate, gemm in rates)])
    heading = ["Case", "Ladder", "Ring", "Triples, double precision", "Triples, single precision"]
    print_table(f"{hardware()}; DGEMM reaches {dgemm / 1e9:.0f} GFLOP/s, and SGEMM {sgemm / 1e9:.0f}", heading, rows)

    table = []
    for carbons in (2, 3, 4, 5):
        full = _operator(Case(alkane(carbons), {"basis": "6-31g*", "freeze_core": True}, []))
        fock_like = EomOperator(BARE_FOCK.applied_to(full.jacobian), full.space)
        size = full.jacobian.h.occupied.size + full.jacobian.h.virtual.size
        table.append([size, *(_per_vector(each, each.space.size) for each in (full, fock_like)), _triples(full)])
    sizes, *columns = np.log(table).T
    rows = [[f"{size}", *(f"{x:.3f}" for x in times)] for size, *times in table]
    rows.append(["Exponent", *(f"{np.polyfit(sizes, column, 1)[0]:.1f}" for column in columns)])
    heading = ["Orbitals", "Product, complete H_DD (s)", "Product, Fock-like H_DD", "Triples"]
    print_table("Ethane to pentane, 6-31G*, no symmetry", heading, rows)


if __name__ == "__main__":
    main()
