"""The nucleus, the finite bases and the Dirac-Hartree-Fock orbitals of a closed-shell ion."""
