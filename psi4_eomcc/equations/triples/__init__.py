"""Perturbative triples. `terms` has the equations; `kernel` works through them one occupied triple at a time."""

from .kernel import Batch, Derivatives, Triples
from .terms import GROUND_COUPLINGS, ground_triples, levels_of, scheme_of

__all__ = ["GROUND_COUPLINGS", "Batch", "Derivatives", "Triples", "ground_triples", "levels_of", "scheme_of"]
