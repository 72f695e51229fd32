"""Quantum numbers and angular-momentum algebra. Nothing here is radial."""
