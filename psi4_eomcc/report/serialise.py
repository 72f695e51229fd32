"""Results as JSON. The keys are the public fields of `Result` and `State`, after `format` and `version`."""

import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..hamiltonian import Atom, Shell
from ..methods.result import Excitation, Result, State

FORMAT, VERSION = "psi4_eomcc result", 1
_RECORDS: dict[str, Any] = {"leading": Excitation, "atoms": Atom, "shells": Shell}


def _encode(value: Any) -> Any:
    if isinstance(value, np.ndarray):  # nested lists cannot show the shape of an empty array; NaN is not JSON
        return np.where(np.isnan(value), None, value).tolist() if value.size else {"shape": value.shape}  # type: ignore[call-overload]
    if is_dataclass(value):
        return {each.name: _encode(getattr(value, each.name)) for each in fields(value) if each.name[0] != "_"}
    if hasattr(value, "_asdict"):
        return value._asdict()
    if isinstance(value, tuple):
        return [_encode(each) for each in value]
    return dict(value) if isinstance(value, Mapping) else value


def _tuples(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def _decode(kind: Any, record: dict[str, Any]) -> Any:
    types, values = {each.name: str(each.type) for each in fields(kind) if each.name[0] != "_"}, {}
    for name, value in record.items():
        if name == "states":
            value = [_decode(State, each) for each in value]
        elif name in _RECORDS:
            value = [_RECORDS[name](**{key: _tuples(x) for key, x in each.items()}) for each in value]
        elif "ndarray" in types[name] and value is not None:
            value = np.zeros(value["shape"]) if isinstance(value, dict) else np.array(value, dtype=float)
        values[name] = _tuples(value)
    return kind(**values)


def to_json(result: Result, path: str | PathLike[str] | None) -> str:
    text = json.dumps({"format": FORMAT, "version": VERSION, **_encode(result)}, allow_nan=False)
    if path is not None:
        Path(path).write_text(text + "\n", encoding="utf-8")
    return text


def from_json(source: str | PathLike[str]) -> Result:
    is_text = isinstance(source, str) and source.lstrip().startswith("{")
    name = "The text" if is_text else str(source)
    try:
        record = json.loads(str(source) if is_text else Path(source).read_bytes())
    except ValueError as error:
        raise InputError(f"{name} is not valid JSON: {error}.") from error
    if not isinstance(record, dict) or record.pop("format", None) != FORMAT:
        raise InputError(f"{name} is not a result of psi4_eomcc.")
    if (version := record.pop("version", None)) != VERSION:
        raise InputError(f"{name} has format version {version}, and this release reads {VERSION}. Upgrade psi4_eomcc.")
    try:
        return _decode(Result, record)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{name} is damaged: {error!r}.") from error
