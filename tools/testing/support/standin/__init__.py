# SPDX-License-Identifier: GPL-2.0
"""A stand-in for the kernel under libiio, so that the tools run on the host without a boot.

    afe = FrontEnd(Sensor(noise_mv=0.5), timer="shutter")
    with Machine(afe) as host:
        assert host.run("afe-calibrate -o a.cal").status == OK
        afe.sensor.scene = 0.5
        afe.at_line(200, lambda: host.sleep(5))  # the reader stalls
        assert host.run("afe-capture -c a.cal -n 9000 -o a.ppm").status == LOST

It follows Documentation/ABI and the datasheet, and knows nothing of pins, DMA
engines or the bus. What depends on those needs the virtual board. test_standin.py
compares its attributes with the drivers'. A FrontEnd is exact and has no clamp DAC,
and a Chip has the errors of a real one.
"""

from .chip import Chip, Wiring
from .frontend import FrontEnd
from .machine import Machine
from .sensor import Sensor

__all__ = ["Chip", "FrontEnd", "Machine", "Sensor", "Wiring"]
