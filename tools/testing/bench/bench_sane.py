#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""An A4 page at 600 dpi and 20 MSPS in real time, into scanimage and its PNG, on the board."""

import sys
import tempfile
from pathlib import Path

sys.path[:0] = [str(Path(__file__).resolve().parents[2] / name)
                for name in ("testing/support", "vm")]

import numpy as np  # noqa: E402
from PIL import Image  # noqa: E402

from afetools import SOURCES, srgb  # noqa: E402
from afevm import root  # noqa: E402
from afevm.host import CROSS, JOBS, call  # noqa: E402
from bench_stream import verdict  # noqa: E402
from guest import boot  # noqa: E402
from sanetools import scanimage  # noqa: E402
from scans import NOISE, Design, write_scene  # noqa: E402

WIDTH, LINES = 4960, 7016
MCLK_HZ = 40_000_000
DESIGN = Design("wm8199", line=WIDTH, sim=f"clock-frequency = <{MCLK_HZ}>;")
SENSOR_S = LINES * WIDTH * DESIGN.ratio / MCLK_HZ
# The motor's run also has the start and the end of the stream.
MAX_MOTOR_S = SENSOR_S + 1
MAX_MB = 32

SCAN = """
    tar -xf /sane.tar -C /
    mkdir /tmp/sane; cp build/libsane-afe.so.1 /tmp/sane
    export SANE_CONFIG_DIR=/tmp/sane LD_LIBRARY_PATH=/tmp/sane TMPDIR=/tmp
    echo afe >/tmp/sane/dll.conf
    echo 'read -r now _ </proc/uptime; echo $now >/tmp/$1' >/tmp/note
    printf '%s\\n' 'resolution 600' 'scan-command sh /tmp/note' >/tmp/sane/afe.conf

    # This lets the board work out its lines before the clock runs.
    afe-capture -q --timeout 60 -n 600 -o - >/dev/null
    echo realtime >$SIM/pace
    time -o /tmp/memory -f %M scanimage -d afe -o /tmp/page.png
    sh /tmp/note end
    cp /tmp/page.png .
    cat /tmp/start /tmp/stop /tmp/end /tmp/memory
"""


def is_whole(path: Path) -> bool:
    """The scene repeats, so a line that is lost shifts all that follow."""
    pixels = np.array(Image.open(path))
    once = DESIGN.expect(range(3), len(NOISE) * WIDTH).reshape(len(NOISE), WIDTH, 3)
    expected = 255 * srgb(once / 65535)

    return pixels.shape == (LINES, WIDTH, 3) and all(
        abs(pixels[n::len(NOISE)] - row).max() < 1 for n, row in enumerate(expected))


def main() -> int:
    with tempfile.NamedTemporaryFile() as scene, boot(
            DESIGN.dts(), ideal=True, scene=write_scene(Path(scene.name), NOISE),
            files={"/sane.tar": scanimage()}, cpus=2) as vm:
        call("make", "-C", SOURCES, JOBS, f"O={vm.dir}/build", f"CC={CROSS}gcc",
             *root.compiler_flags(), vm.dir / "build/libsane-afe.so.1")
        result = vm.boards[0].run("set -e" + SCAN, check=False)
        if not verdict("An A4 page through scanimage with nothing lost",
                       not result.status and is_whole(vm.dir / "page.png")):
            print(result.err, end="")
            return 1

    start_s, stop_s, end_s, memory = map(float, result.text.split())
    # The time of this busybox takes Linux's KiB for pages, and so reports four times as much.
    megabytes = memory / 4 * 1024 / 1e6
    print(f"The sensor needs {SENSOR_S:.1f} s. The motor ran for {stop_s - start_s:.1f} s, and the "
          f"PNG was ready after {end_s - start_s:.1f} s, in {megabytes:.1f} MB.")

    return 0 if verdict(f"The motor stops within {MAX_MOTOR_S:.1f} s, in under {MAX_MB} MB",
                        stop_s - start_s <= MAX_MOTOR_S and megabytes < MAX_MB) else 1


if __name__ == "__main__":
    sys.exit(main())
