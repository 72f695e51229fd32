"""What a calculation may be asked for. Settings that contradict one another cannot be made."""

from dataclasses import dataclass, replace
from typing import Any

from ..errors import InputError
from ..vectors.jacobian import DOUBLES_BLOCKS, FULL, DoublesBlock
from .context import Thresholds
from .kinds import StateKind
from .memory.workload import Resources, Workload
from .natural_orbitals.choice import NaturalOrbitals
from .request import StateRequest
from .theory import Theory


@dataclass(frozen=True)
class Method:
    """One row of `table.METHODS`: a theory, and the kind of state that is asked of it."""

    name: str
    title: str
    theory: Theory
    kind: StateKind | None = None  # none for the ground state
    doubles_block: DoublesBlock | None = None  # if the method fixes it
    builtin: str | None = None  # Psi4's name for the same method

    def request(self, doubles_block: str | None = None, **options: Any) -> StateRequest:
        """For its states. The options are the fields of `StateRequest`."""
        assert self.kind is not None
        if doubles_block is not None and doubles_block not in DOUBLES_BLOCKS:
            raise InputError(f"eomcc_doubles_block is {doubles_block!r}; choose from {', '.join(DOUBLES_BLOCKS)}.")
        asked = None if doubles_block is None else DOUBLES_BLOCKS[doubles_block]
        block = self.doubles_block or asked or FULL
        if asked not in (None, block):
            raise InputError(
                f"{self.name} always uses the {block.name} block, but eomcc_doubles_block is "
                f"{doubles_block}. Set it to {block.name}, or use eom-ccsd-partitioned or eom-mbpt2."
            )
        return StateRequest(self.kind, block, **options)


@dataclass(frozen=True)
class Settings:
    """One calculation. docs/reference.md lists the options behind these fields."""

    method: Method
    request: StateRequest | None = None  # an EOM method has one
    natural_orbitals: NaturalOrbitals | None = None
    semicanonical: bool = False  # frozen ROHF orbitals too, even where the theory does not ask for it
    spin_orbital: bool = False  # use spin orbitals for a closed shell too
    densities: bool = False  # of the ground state and every root, and with them all properties
    strengths: bool = False  # refuse if the states cannot have them
    relaxed_densities: bool = False  # with the response of the orbitals
    gradient: bool = False
    thresholds: Thresholds = Thresholds()
    resources: Resources = Resources()
    fresh_guess: bool = False  # start from no earlier job
    on_factors: bool = False  # take each theory in the form that suits three-index factors
    checkpoint: str | None = None
    verbosity: int = 1

    @property
    def name(self) -> str:
        return self.method.name

    @property
    def theory(self) -> Theory:
        return self.method.theory.on_factors() if self.on_factors else self.method.theory

    @property
    def relaxed(self) -> bool:
        return self.gradient or self.relaxed_densities

    @property
    def without_lagrangian(self) -> str | None:
        """What keeps this energy from having analytic derivatives, if anything does."""
        return "natural orbitals" if self.natural_orbitals else self.theory.without_lagrangian

    @property
    def returns_ground_state(self) -> bool:
        return self.request is None or self.request.returns_ground_state

    @property
    def workload(self) -> Workload:
        needs = self.theory.needs
        return Workload(
            needs=replace(needs, canonical_orbitals=needs.canonical_orbitals or self.semicanonical),
            request=self.request,
            densities=self.densities,
            relaxed=self.relaxed,
            gradient=self.gradient,
            spin_orbital=self.spin_orbital,
            on_factors=self.on_factors,
            tightest_threshold=self.thresholds.tightest,
        )

    def __post_init__(self) -> None:
        assert (self.request is None) == (self.method.kind is None)
        if self.relaxed and (cause := self.without_lagrangian):
            raise InputError(f"There is no orbital relaxation with {cause}. Unset opdm_relax.")
        if self.densities and not self.relaxed and not self.theory.has_unrelaxed_density:
            raise InputError(
                f"{self.name} has only an orbital-relaxed density. Set opdm_relax true for its properties."
            )
        if self.strengths and self.request is None:
            raise InputError(
                f"{self.name} gives no oscillator or rotatory strengths: they need excited states. "
                "Use an EOM method such as eom-ccsd-partitioned."
            )
