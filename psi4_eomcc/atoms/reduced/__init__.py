"""Rotationally invariant tensors, stored without magnetic numbers and contracted as if over spin-orbitals."""
