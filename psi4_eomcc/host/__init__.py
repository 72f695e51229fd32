"""The only package that imports Psi4, and the only one that knows its versions."""
