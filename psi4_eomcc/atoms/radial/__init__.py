"""Radial orbitals, and the reduced integrals of one- and two-particle operators between them."""
