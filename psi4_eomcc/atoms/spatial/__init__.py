"""The route on non-relativistic orbitals, with amplitudes from a molecular coupled-cluster code."""
