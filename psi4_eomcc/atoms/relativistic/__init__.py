"""The route on Dirac-Hartree-Fock orbitals, from the name of an atom to its matrix element."""
