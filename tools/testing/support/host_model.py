# SPDX-License-Identifier: GPL-2.0
"""Programs on the host that have the driver's pure code and the chip model in them."""

from pathlib import Path

from afevm import cache
from afevm.host import TOP, call

_DRIVER, _SIM = TOP / "drivers/iio/adc/wm8199", TOP / "tools/vm/sim"
SOURCES = [*(_DRIVER / f"{name}.c" for name in ("analog", "chips", "modes", "capture/unpack")),
           *sorted(_SIM.glob("model/*.c"))]
SENSOR = _SIM / "board/sensor.c"
FLAGS: list[str | Path] = [
    "-Wall", "-Wextra", "-Werror", "-fno-strict-aliasing", f"-I{TOP}/tools/testing/host/include",
    "-iquote", _DRIVER, "-iquote", _SIM / "model", "-iquote", _SIM / "board"]


def program(sources: list[Path], *flags: str) -> Path:
    def make(folder: Path) -> None:
        call("gcc", "-O2", *FLAGS, *flags, *sources, *SOURCES, "-lm", "-o", folder / "program")

    folders = {path.parent for path in (*sources, *SOURCES)} | {TOP / "tools/afe/include"}
    files = sorted(path for folder in folders for path in folder.glob("*.[ch]"))
    key = cache.digest(sources[0].name, *flags, *map(Path.read_bytes, files))
    return cache.entry(f"build-model-{key}", make) / "program"
