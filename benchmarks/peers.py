"""The plugin, Psi4's built-in code and PySCF side by side: time, peak memory, and agreement of the energies."""

import argparse
import json
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

from .cases import CASES, MAIN
from .jobs import BUILD, EOM, THREADS, Record, hardware, median, print_table, run

# Our method, and what each peer runs against it.
METHODS = {EOM: "eom-ccsd", "lambda-ccsd(t)": "ccsd(at)", "py-ccsd(t)": "ccsd(t)", "py-ccsd": "ccsd", "dcsd": "ccsd"}
PEERS = ("Psi4", "PySCF")
# A peer is not run again if its first run was this much slower than the other's, or took this many seconds.
FAR_BEHIND, LONG = 1.5, 60.0
# Where PySCF has been at least four times slower than Psi4, or takes too long to find out, it runs only on request.
WITHOUT_PYSCF = {(name, "eom-ccsd") for name in ("benzene", "formaldehyde", "acrolein-dz", "formamide")}
Results = dict[str, dict[str, dict[str, Record]]]  # by case, method and program


@cache
def _blas_threads(name: str) -> int:
    """Psi4 can be faster with one BLAS thread; it gets whichever suits its CCSD."""
    if name not in MAIN or "mkl" in run(CASES["water"], "ccsd")["libraries"]:  # too long to try, or without effect
        return THREADS
    return min((1, THREADS), key=lambda count: run(CASES[name], "ccsd", blas_threads=count)["seconds"])


def _peers(name: str, method: str, repeats: int, every: bool) -> dict[str, Record]:
    case, jobs = CASES[name], dict[str, Callable[[], Record]]()
    if method != "ccsd(at)" or "reference" not in case.options:  # Psi4 has that for closed shells only
        jobs["Psi4"] = partial(run, case, method, blas_threads=_blas_threads(name))
    if method != "ccsd(at)" and (every or (name, method) not in WITHOUT_PYSCF):
        jobs["PySCF"] = partial(run, case, method, pyscf=True)
    runs = {peer: [job()] for peer, job in jobs.items()}
    fastest = min((each[0]["seconds"] for each in runs.values()), default=0.0)
    for peer, each in runs.items():
        if each[0]["seconds"] < min(FAR_BEHIND * fastest, LONG):
            each += [jobs[peer]() for _ in range(repeats - 1)]
    return {peer: median(each) | {"runs": len(each)} for peer, each in runs.items()}


def measure(names: list[str], methods: list[str], repeats: int, every: bool) -> Results:
    results: Results = {}
    for name in names:
        print(name, flush=True)
        peers = {theirs: _peers(name, theirs, repeats, every) for theirs in dict.fromkeys(METHODS[m] for m in methods)}
        results[name] = {
            method: {"psi4_eomcc": median(run(CASES[name], method) for _ in range(repeats)), **peers[METHODS[method]]}
            for method in methods
        }
        if EOM in methods:
            results[name][EOM]["psi4_eomcc"]["whole"] = run(CASES[name], EOM, with_scf=True)["seconds"]
            results[name][EOM]["psi4_eomcc"]["scf"] = run(CASES[name], "scf", with_scf=True)["seconds"]
        (BUILD / "peers.json").write_text(json.dumps(results, indent=1))
    return results


def _difference(method: str, peer: str, ours: Record, theirs: Record) -> float | None:
    """The largest difference in energy. PySCF finds the lowest states overall, so its first root is compared."""
    if method == "dcsd":
        return None
    if not ours["roots"]:
        return abs(ours["energy"] - theirs["energy"])
    if peer == "PySCF":
        return abs(ours["roots"][0] - theirs["roots"][0])
    return max(abs(a - b) for a, b in zip(ours["roots"], theirs["roots"], strict=True))


def report(results: Results) -> bool:
    """Print the tables, and return whether all energies agree."""
    rows, agree = [], True
    for method in METHODS:
        for name, by_method in results.items():
            if (runs := by_method.get(method)) is None:
                continue
            ours, peers = runs["psi4_eomcc"], {peer: runs[peer] for peer in PEERS if peer in runs}
            differences = [x for peer in peers if (x := _difference(method, peer, ours, peers[peer])) is not None]
            agree &= all(x < (1e-5 if ours["roots"] else 2e-7) for x in differences)
            columns = [runs.get(program) for program in ("psi4_eomcc", *PEERS)]
            rows.append(
                [f"`{method}`", name]
                + ["–" if x is None else f"{x['seconds']:.1f}" + "*" * (not x.get("converged", True)) for x in columns]
                + [f"{min(x['seconds'] for x in peers.values()) / ours['seconds']:.1f}" if peers else "–"]
                + [" / ".join("–" if x is None else f"{x['peak']:.0f}" for x in columns)]
                + [f"{max(differences):.0e}" if differences else "–"]
            )
    every = [x for by_method in results.values() for runs in by_method.values() for x in runs.values()]
    kernels = ", ".join(sorted({kernel for x in every for kernel in x["kernels"]}))
    heading = ["Method", "Case", "Ours (s)", "Psi4", "PySCF", "Speed-up", "Peak (MiB)", "Difference (Eh)"]
    print_table(f"{hardware()}, BLAS kernels {kernels}; * did not converge", heading, rows)

    phases = ["Integrals", "CCSD", "Hbar", "EOM", "Lambda", "Triples"]
    rows = []
    for name, by_method in results.items():
        times = {}
        for method in ("lambda-ccsd(t)", EOM):
            times |= by_method[method]["psi4_eomcc"]["phases"] if method in by_method else {}
        eom = by_method.get(EOM, {}).get("psi4_eomcc")
        products = f"{eom['products'] / len(eom['roots']):.0f}" if eom else "–"
        rows.append([name, *(f"{times[phase]:.1f}" if phase in times else "–" for phase in phases), products])
    print_table("Our seconds by phase", ["Case", *phases, "Products per root"], rows)
    _report_whole_calls(results)
    return agree


def _report_whole_calls(results: Results) -> None:
    """Psi4 does nothing else during its SCF, so its whole call is the sum of the two parts."""
    rows = []
    for name, by_method in results.items():
        if EOM in by_method:
            ours = by_method[EOM]["psi4_eomcc"]
            theirs = ours["scf"] + by_method[EOM]["Psi4"]["seconds"]
            rows.append([name, *(f"{x:.1f}" for x in (ours["scf"], ours["whole"], theirs, theirs / ours["whole"]))])
    if rows:
        print_table("EOM-CCSD with the SCF", ["Case", "SCF alone (s)", "Ours", "Psi4", "Speed-up"], rows)


def plot(results: Results, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.2), layout="constrained")
    for axes, method in zip(figure.subplots(1, 2), (EOM, "lambda-ccsd(t)")):
        shown = {name: each[method] for name, each in results.items() if len(each.get(method, ())) > 1}
        for k, (program, colour) in enumerate(zip(("psi4_eomcc", *PEERS), ("#1b6ca8", "#e08e45", "#999999"))):
            bars = [
                (n + 0.28 * k, runs[program]["seconds"]) for n, runs in enumerate(shown.values()) if program in runs
            ]
            if bars:
                axes.bar_label(axes.barh(*zip(*bars), 0.28, color=colour, label=program), fmt="%.0f", padding=2)
        axes.set_yticks([n + 0.28 for n in range(len(shown))], list(shown))
        axes.set(title=method, xlabel="Seconds from the end of the SCF")
        axes.margins(x=0.1)
        axes.invert_yaxis()
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].legend(loc="upper right", frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", default=MAIN, choices=CASES)
    parser.add_argument("--methods", nargs="+", default=list(METHODS), choices=METHODS)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--all-peers", action="store_true")
    args = parser.parse_args()
    results = measure(args.cases, args.methods, args.repeats, args.all_peers)
    agree = report(results)
    plot(results, BUILD / "peers.png")
    if not agree:
        raise SystemExit("The energies differ; see the last column.")


if __name__ == "__main__":
    main()
