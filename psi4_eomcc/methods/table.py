"""The methods on offer. Every way in takes its names from here."""

from ..equations.common import DCSD
from . import recipes
from .settings import Method

METHODS = {
    method.name: method
    for method in (
        Method("py-ccsd", "CCSD", recipes.coupled_cluster),
        Method("dcsd", "DCSD", recipes.coupled_cluster, DCSD),
        Method("py-ccsd(t)", "CCSD(T)", recipes.ccsd_t, triples="(T)"),
        Method("lambda-ccsd(t)", "Lambda-CCSD(T)", recipes.lambda_ccsd_t, triples="A-(T)"),
        Method("py-lambda-ccsd(t)", "Lambda-CCSD(T)", recipes.lambda_ccsd_t, triples="A-(T)"),
        Method("eom-ccsd-partitioned", "EOM-EE-CCSD", recipes.eom, states="ee"),
        Method("p-eom-ccsd", "P-EOM-CCSD", recipes.eom, states="ee", doubles_block="bare_fock"),
        Method("eom-mbpt2", "EOM-MBPT(2)", recipes.eom_mbpt2, iterated=False, states="ee"),
        Method(
            "p-eom-mbpt2", "P-EOM-MBPT(2)", recipes.eom_mbpt2, iterated=False, states="ee", doubles_block="bare_fock"
        ),
        Method("eom-dcsd", "EOM-DCSD", recipes.eom, DCSD, states="ee"),
        Method("eom-ip-ccsd", "EOM-IP-CCSD", recipes.eom, states="ip"),
        Method("eom-ea-ccsd", "EOM-EA-CCSD", recipes.eom, states="ea"),
        Method("eom-sf-ccsd", "EOM-SF-CCSD", recipes.eom, states="sf"),
        Method(
            "eom-ccsd(t)(a)*",
            "EOM-EE-CCSD(T)(a)*",
            recipes.eom_with_triples,
            triples="(T)(A)",
            states="ee",
            doubles_block="full",
        ),
        Method(
            "eom-ip-ccsd(t)(a)*",
            "EOM-IP-CCSD(T)(a)*",
            recipes.eom_with_triples,
            triples="(T)(A)",
            states="ip",
            doubles_block="full",
        ),
        Method(
            "eom-ea-ccsd(t)(a)*",
            "EOM-EA-CCSD(T)(a)*",
            recipes.eom_with_triples,
            triples="(T)(A)",
            states="ea",
            doubles_block="full",
        ),
    )
}
