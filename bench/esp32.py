"""An estimate of the firmware's time on an ESP32, from the unix port's time and the bytes moved."""

import subprocess
import sys

from lassotdr import Trace
from lassotdr.analysis import analyze_trace
from lassotdr_fw.registers import SPI_HZ
from lassotdr_sim.bridge import START_MICROPYTHON

# Microseconds per iteration on an ESP32 at 160 MHz, from shaoziyang/micropython_benchmarks, whose
# loops take both operands from a list. The large operands give a product past the unix port's small
# integers, as that project's do on an ESP32.
PUBLISHED = {
    "integer add": (6.1, "+", [1000, 2000]),
    "float multiply": (9.4, "*", [1.5, 2.5]),
    "big-integer multiply": (19.0, "*", [3 << 32, 5 << 32]),
}
_ITERATIONS = 200_000
_LOOP = """
import time
def loop(operands, iterations):
    started = time.ticks_us()
    for _ in range(iterations):
        result = operands[0] {operator} operands[1]
    return time.ticks_diff(time.ticks_us(), started) / iterations
print(min(loop({operands}, {iterations}) for _ in range(7)))
"""
_REPEATS = 5


def _unix_microseconds(operator: str, operands: list[float] | list[int]) -> float:
    script = _LOOP.format(operator=operator, operands=operands, iterations=_ITERATIONS)
    command = [sys.executable, "-c", START_MICROPYTHON, "-X", "heapsize=200k", "-c", script]
    return float(subprocess.run(command, capture_output=True, text=True, check=True).stdout)


def table(trace: Trace) -> list[list[str]]:
    runs = [analyze_trace(trace, "rtl")["solver"] for _ in range(_REPEATS)]
    solver = min(runs, key=lambda run: run["firmware_cpu_s"])
    spi_s = 8 * solver["spi_bytes"] / SPI_HZ
    rows = [
        ["Quantity", "Value"],
        ["Firmware time on the unix port", f"{1000 * solver['firmware_cpu_s']:.1f} ms"],
        [
            "SPI",
            f"{solver['spi_bytes']:,} bytes in {solver['spi_transfers']:,} transfers, {1000 * spi_s:.0f} ms",
        ],
    ]
    for name, (esp32_us, operator, operands) in PUBLISHED.items():
        factor = esp32_us / _unix_microseconds(operator, operands)  # type: ignore[arg-type]
        rows.append(
            [
                f"ESP32 estimate by {name} (× {factor:.0f})",
                f"{factor * solver['firmware_cpu_s'] + spi_s:.2f} s",
            ]
        )
    return rows
