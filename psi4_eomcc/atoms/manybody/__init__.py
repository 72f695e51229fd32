"""The many-body terms: second order, CCSD, its expectation value, and the fourth-order triples."""
