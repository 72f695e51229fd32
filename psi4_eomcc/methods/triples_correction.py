"""Run the batches of the triples corrections, with progress and checkpoints."""

import time

import numpy as np

from ..equations.common import Amplitudes
from ..equations.triples import Triples
from ..hamiltonian import Hamiltonian
from .checkpoint import Checkpoint, stamp
from .log import Log
from .workers import Workers


def triples_corrections(
    h: Hamiltonian, t: Amplitudes, lam: Amplitudes | None, workers: Workers, checkpoint: Checkpoint, log: Log
) -> np.ndarray:
    """[T], (T) and Λ(T). `lam` holds the covariant multipliers; without them the last is zero."""
    triples = Triples(h, t, lam)
    batches, name = triples.batches(), "triples" + stamp(t, lam)
    shares = np.full((len(batches), 3), np.nan)
    if (saved := checkpoint.load(name)) is not None:
        shares = saved["shares"]
    tasks = {n: (batch,) for n, batch in enumerate(batches) if np.isnan(shares[n, 0])}
    log(
        f"{len(batches)} batches" + (f", {len(batches) - len(tasks)} from the checkpoint" * (len(tasks) < len(batches)))
    )
    total, done, shown, start = sum(len(batches[n].triples) for n in tasks), 0, 0, time.perf_counter()
    for n, share in workers.map(Triples.energies, triples, tasks):
        shares[n] = share
        checkpoint.save_if_due(name, lambda: {"shares": shares})
        done += len(batches[n].triples)
        if 10 * done // total > shown:
            shown, spent = 10 * done // total, time.perf_counter() - start
            log(f"{done / total:5.0%} done after {spent:8.1f} s, about {spent * (total - done) / done:8.1f} s left")
    checkpoint.save(name, {"shares": shares})
    return shares.sum(axis=0)
