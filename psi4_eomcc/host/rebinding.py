"""Put a function of ours in the place of one of Psi4's, under every name that it has been given."""

import sys
from collections.abc import Callable, Mapping
from typing import Any


def rebind(replacements: Mapping[Callable[..., Any], Callable[..., Any]]) -> None:
    """An input file or a script has bound the bare names before it imports us, and Psi4 keeps some in tables."""
    by_identity = {id(old): new for old, new in replacements.items()}
    for module_name, module in list(sys.modules.items()):
        tables = [vars(module)] if type(module) is type(sys) or module_name == "__main__" else []
        if module_name.endswith(("schema_wrapper", "json_wrapper")):
            tables += [each for each in vars(module).values() if type(each) is dict]
        for table in tables:
            table.update({name: by_identity[id(x)] for name, x in list(table.items()) if id(x) in by_identity})
