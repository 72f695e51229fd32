"""Geometries, and a short way to run one."""

import pytest

import psi4_eomcc

WATER = "O\nH 1 0.96\nH 1 0.96 2 104.5"
NH2 = "0 2\nN\nH 1 1.024\nH 1 1.024 2 103.4"
CH2 = "0 3\nC\nH 1 1.078\nH 1 1.078 2 133.3"
HOOH = "O\nO 1 1.45\nH 1 0.97 2 100\nH 2 0.97 1 100 3 115"
FORMALDEHYDE = "C\nO 1 1.208\nH 1 1.10 2 121.8\nH 1 1.10 2 121.8 3 180"
C1 = "\nsymmetry c1"
EOM = "eom-ccsd-partitioned"


def prepare(psi4, geometry, **options):
    """Make a molecule active; an option given as None is unset."""
    psi4.core.clean()
    molecule = psi4.geometry(geometry)
    psi4.set_options({name: value for name, value in options.items() if value is not None})
    for name in (name for name, value in options.items() if value is None):
        psi4.core.revoke_global_option_changed(name.upper())
    return molecule


def run(psi4, method, geometry, properties=None, **options):
    prepare(psi4, geometry, **options)
    if properties:
        return psi4_eomcc.results(psi4.properties(method, properties=properties, return_wfn=True)[1])
    return psi4_eomcc.results(psi4.energy(method, return_wfn=True)[1])


def output(psi4):
    psi4.core.flush_outfile()
    with open("output.dat") as file:
        return file.read()


def is_old(psi4):
    """Psi4 1.3, whose driver has no sub-jobs and whose variables have the old names."""
    return psi4.__version__.startswith("1.3")


def need_x2c(psi4):
    """Skip on a Psi4 built without these integrals. An SCF that fails on them leaves it unusable."""
    basis = psi4.core.BasisSet.build(psi4.core.Molecule.from_string("He"), "ORBITAL", "sto-3g")
    try:
        psi4.core.MintsHelper(basis).ao_pvp()
    except RuntimeError:
        pytest.skip("This Psi4 has no pVp integrals")


def run_schema(psi4, molecule, driver, method, basis, keywords):
    """A QCSchema job through the running Psi4's own runner; the answer as a dictionary."""
    model = {"method": method, "basis": basis}
    job = {"schema_name": "qcschema_input", "schema_version": 1, "molecule": molecule, "driver": driver}
    job |= {"model": model, "keywords": keywords}
    if not is_old(psi4):
        return psi4.schema_wrapper.run_qcschema(job).dict()
    model |= {"properties": ["dipole", "quadrupole"]} if driver == "properties" else {}
    return psi4.json_wrapper.run_json(job)
