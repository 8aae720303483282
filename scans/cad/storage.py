"""A `StepFile` as one NumPy archive, for the cache and for the way back from the child process. Nothing is pickled."""

import json
from dataclasses import fields, is_dataclass
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np

from scans.cad.faces import Edge, EdgeKind, Face, FaceKind, Mesh
from scans.cad.solid import Part, Solid, StepFile

_CLASSES: dict[str, Any] = {
    kind.__name__: kind for kind in (Edge, EdgeKind, Face, FaceKind, Mesh, Part, Solid, StepFile)
}


def save(step: StepFile, path: Path) -> None:
    """Write the records as JSON, and their arrays end to end in one pool for each type of number."""
    records: list[Any] = []
    numbers: dict[int, int] = {}
    pools: dict[str, list[np.ndarray]] = {"float64": [np.empty(0)], "int64": [np.empty(0, np.int64)]}
    filled = dict.fromkeys(pools, 0)

    def encode(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            pool = "float64" if value.dtype.kind == "f" else "int64"
            pools[pool].append(value.astype(pool).ravel())
            filled[pool] += value.size
            return {"pool": pool, "span": [filled[pool] - value.size, filled[pool]], "shape": value.shape}
        if isinstance(value, Enum):
            return {"enum": type(value).__name__, "value": value.value}
        if is_dataclass(value):
            if id(value) not in numbers:
                records.append([type(value).__name__, [encode(getattr(value, each.name)) for each in fields(value)]])
                numbers[id(value)] = len(records) - 1
            return {"record": numbers[id(value)]}
        return [encode(item) for item in value] if isinstance(value, tuple) else value

    encode(step)
    text = np.frombuffer(json.dumps(records).encode(), np.uint8)
    with path.open("wb") as file:
        np.savez(file, records=text, float64=np.concatenate(pools["float64"]), int64=np.concatenate(pools["int64"]))


def load(path: Path) -> StepFile:
    """What `save` wrote. The archive's checksums make a damaged one raise."""
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        pools = {name: archive[name] for name in ("float64", "int64")}
        encoded = json.loads(archive["records"].tobytes())
    records: list[Any] = []

    def decode(value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(decode, value))
        if not isinstance(value, dict):
            return value
        if "pool" in value:
            return pools[value["pool"]][slice(*value["span"])].reshape(value["shape"])
        return _CLASSES[value["enum"]](value["value"]) if "enum" in value else records[value["record"]]

    for name, values in encoded:
        records.append(_CLASSES[name](*decode(values)))
    return records[-1]
