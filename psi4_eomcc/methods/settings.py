"""The methods on offer, and what a calculation may be asked for."""

from dataclasses import dataclass

from ..equations.common import CCSD, DCSD, Model
from ..solvers.diis import Convergence


@dataclass(frozen=True)
class Method:
    title: str
    model: Model = CCSD
    iterated: bool = True  # otherwise t1 = 0 and t2 is of first order
    triples: str | None = None  # "(T)" or "A-(T)"
    states: str | None = None  # "ee", "ip", "ea" or "sf"
    doubles_block: str | None = None  # if the method's name fixes it

    @property
    def ground_name(self) -> str:
        return self.model.name if self.iterated else "MP2"


METHODS = {
    "py-ccsd": Method("CCSD"),
    "dcsd": Method("DCSD", DCSD),
    "py-ccsd(t)": Method("CCSD(T)", triples="(T)"),
    "lambda-ccsd(t)": Method("Lambda-CCSD(T)", triples="A-(T)"),
    "py-lambda-ccsd(t)": Method("Lambda-CCSD(T)", triples="A-(T)"),
    "eom-ccsd-partitioned": Method("EOM-EE-CCSD", states="ee"),
    "p-eom-ccsd": Method("P-EOM-CCSD", states="ee", doubles_block="bare_fock"),
    "eom-mbpt2": Method("EOM-MBPT(2)", iterated=False, states="ee"),
    "p-eom-mbpt2": Method("P-EOM-MBPT(2)", iterated=False, states="ee", doubles_block="bare_fock"),
    "eom-dcsd": Method("EOM-DCSD", DCSD, states="ee"),
    "eom-ip-ccsd": Method("EOM-IP-CCSD", states="ip"),
    "eom-ea-ccsd": Method("EOM-EA-CCSD", states="ea"),
    "eom-sf-ccsd": Method("EOM-SF-CCSD", states="sf"),
}


@dataclass(frozen=True)
class Settings:
    """One calculation. The fields mirror the options of docs/reference.md; None means that one was not set."""

    name: str
    roots: int | None = None
    roots_per_irrep: tuple[int, ...] | None = None
    spin: str | None = None
    target: int | None = None
    prop_sym: int | None = None
    prop_root: int | None = None
    doubles_block: str | None = None
    core_orbitals: int = 0
    semicanonical: bool = False  # frozen ROHF orbitals too, even where the method does not ask for it
    ground_density: bool = False
    state_densities: bool = False  # left vectors, and with them every property of the excited states
    strengths: bool = False  # refuse if the states cannot have them
    amplitude_convergence: Convergence = Convergence()
    lambda_convergence: Convergence = Convergence()
    eom_convergence: Convergence = Convergence(1e-6, 1e-6, 80)
    checkpoint: str | None = None
    scheduler: str | None = None
    memory: float = 2.0**32  # bytes
    scratch: str | None = None
    threads: int = 1
    verbosity: int = 1
    spin_orbital: bool = False  # use spin orbitals for a closed shell too

    @property
    def method(self) -> Method:
        return METHODS[self.name]

    @property
    def block(self) -> str:
        """The H_DD in use."""
        return self.method.doubles_block or self.doubles_block or "full"

    @property
    def root_count(self) -> int:
        """The number of lowest states over all irreps, where `roots_per_irrep` is not set."""
        return 3 if self.roots is None else self.roots
