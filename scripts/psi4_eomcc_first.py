"""Import psi4_eomcc from the directory that the .txt file beside this one names. Python runs this at its start."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path


class Finder:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name != "psi4_eomcc":
            return None
        return PathFinder.find_spec(name, Path(__file__).with_suffix(".txt").read_text().splitlines())


sys.meta_path.insert(0, Finder)
