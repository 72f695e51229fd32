"""The triples corrections of the ground state."""

import numpy as np

from ...equations.common import Amplitudes
from ...equations.ground import covariant
from ...equations.triples import Triples
from ...runtime.checkpoint import Expected
from ...tensor import forget_indices
from ..task import Task
from .ground import Ground
from .iteration import stamp


def triples_corrections(ground: Ground, multipliers: Amplitudes | None, task: Task) -> None:
    """[T] and (T), and with the multipliers Λ(T)."""
    h, job = ground.h, task.job
    forget_indices()
    with job.log.phase("Triples"), job.active(task.plan.threaded_triples):
        lam = None if multipliers is None else covariant(h, multipliers)
        triples, name = Triples(h, ground.t, lam), "triples" + stamp(ground.t, lam)
        batches = triples.batches()
        saved = job.checkpoint.load(name, shares=Expected("f", (len(batches), 3), finite=False))
        shares = np.full((len(batches), 3), np.nan) if saved is None else saved["shares"]
        tasks = {n: (batch,) for n, batch in enumerate(batches) if np.isnan(shares[n, 0])}
        job.log(f"{len(batches)} batches" + f", {len(batches) - len(tasks)} from the checkpoint" * (saved is not None))
        advance = job.log.progress(sum(len(batches[n].triples) for n in tasks))
        for n, share in job.workers.map(Triples.energies, triples, tasks):
            shares[n] = share
            job.checkpoint.save_if_due(name, lambda: {"shares": shares})
            advance(len(batches[n].triples))
        job.checkpoint.save(name, {"shares": shares})
    bracket, parenthesis, asymmetric = map(float, shares.sum(axis=0))
    variables = {"[T] CORRECTION ENERGY": bracket, "(T) CORRECTION ENERGY": parenthesis}
    totals = {"CCSD(T)": ground.energy + parenthesis}
    if lam is not None:
        variables["A-(T) CORRECTION ENERGY"] = asymmetric
        totals |= dict.fromkeys(("A-CCSD(T)", "LAMBDA-CCSD(T)"), ground.energy + asymmetric)
    for method, total in totals.items():
        variables |= {f"{method} CORRELATION ENERGY": total - h.energy, f"{method} TOTAL ENERGY": total}
    task.findings.add(variables, total_energy=total)
