"""Two one-thread Dask workers against one, on a local cluster."""

from distributed import LocalCluster

from .cases import CASES
from .jobs import EOM, hardware, print_table, run

STEPS = [("methyloxirane", "lambda-ccsd(t)", "Triples"), ("benzene", EOM, "EOM")]


def _seconds(count: int) -> list[float]:
    with LocalCluster(n_workers=count, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        address = cluster.scheduler_address
        return [
            run(CASES[name], method, threads=1, eomcc_scheduler=address)["phases"][phase]
            for name, method, phase in STEPS
        ]


def main() -> None:
    rows = [
        [name, phase, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"]
        for (name, _, phase), one, two in zip(STEPS, _seconds(1), _seconds(2))
    ]
    print_table(hardware(), ["Case", "Step", "One worker (s)", "Two workers", "Speed-up"], rows)


if __name__ == "__main__":
    main()
