"""Conversions from atomic units."""

import qcelemental

EV = float(qcelemental.constants.hartree2ev)
NM_EV = 1e7 * EV / float(qcelemental.constants.hartree2wavenumbers)  # wavelength in nm times energy in eV
# e a0 in esu cm, times e ħ / mₑ in erg/G: the unit of rotatory strength, in 1e-40 cgs
ROTATORY_CGS = float(
    qcelemental.constants.dipmom_au2debye * 1e-18 * 2e3 * qcelemental.constants.get("Bohr magneton") * 1e40
)
DEBYE = float(qcelemental.constants.dipmom_au2debye)
ANGSTROM = float(qcelemental.constants.bohr2angstroms)
