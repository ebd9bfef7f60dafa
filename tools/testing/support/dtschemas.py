# SPDX-License-Identifier: GPL-2.0
"""Runs dt-schema on our bindings. conftest.py gives the fixtures to the suites."""

import json
import os
import re
import shutil
from pathlib import Path
from typing import Any

import pytest

from afevm import cache, debian, kernels
from afevm.host import TOP, call

BINDING = "iio/adc/wlf,wm8199.yaml"


def reach_cells(schema: Any) -> None:
    """Apply multipleOf to a property's cell; this dt-schema forgets to."""
    if isinstance(schema, dict):
        for inner in schema.values():
            reach_cells(inner)
        if "multipleOf" in schema:
            cell = {"multipleOf": schema.pop("multipleOf")}
            schema.setdefault("allOf", []).append({"items": {"items": cell}})
    elif isinstance(schema, list):
        for inner in schema:
            reach_cells(inner)


def _programs() -> Path:
    """Debian 13 has no dt-schema, so every host runs that of Debian 12."""
    def make(path: Path) -> None:
        debian.unpack(["dt-schema", "python3-jsonschema", "python3-pyrsistent",
                       "python3-pkg-resources"], path)
        (path / "bin").mkdir()
        for program in path.glob("usr/bin/dt-*"):
            starter = path / "bin" / program.name
            starter.write_text(f"#!/bin/sh\nPYTHONPATH={path}/usr/lib/python3/dist-packages "
                               f'exec /usr/bin/python3 -W ignore {program} "$@"\n')
            starter.chmod(0o755)

    return cache.entry("dt-schema", make) / "bin"


@pytest.fixture(scope="session")
def bindings(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """Our bindings and those that they refer to. This also puts dt-schema on PATH."""
    os.environ["PATH"] = f"{_programs()}:{os.environ['PATH']}"
    into = tmp_path_factory.mktemp("dt") / "bindings"
    theirs = kernels.source() / "Documentation/devicetree/bindings"
    shutil.copytree(TOP / "dt-bindings/iio", into / "iio")
    (into / "spi").mkdir()
    for path in (*theirs.glob("spi/*peripheral-props.yaml"),
                 theirs / "iio/adc/adc.yaml"):
        shutil.copy(path, into / path.relative_to(theirs))
    return into


@pytest.fixture(scope="session")
def schema(bindings: Path) -> Path:
    path = bindings.parent / "schema.json"
    assert call("dt-mk-schema", "-j", "-o", path, bindings) == ""
    schemas = json.loads(path.read_text())
    reach_cells(schemas[f"http://devicetree.org/schemas/{BINDING}#"])
    path.write_text(json.dumps(schemas))
    return path


def validate(schema: Path, *dtbs: Path, only: str = "") -> tuple[int, str]:
    """Return the number of nodes that the binding took, and the complaints."""
    text = call("dt-validate", "-M", "-s", schema,
                *(("-l", only) if only else ()), *dtbs)
    matches = r"^.*: matched on schema\(s\)\n(?:\thttp.*\n)+"
    ours = [m for m in re.findall(matches, text, re.M) if BINDING in m]
    return len(ours), re.sub(matches, "", text, flags=re.M)
