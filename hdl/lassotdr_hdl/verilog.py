"""Writes the engine as Verilog for other designs: `python -m lassotdr_hdl.verilog FOLDER`."""

import argparse
from pathlib import Path

from amaranth.back import verilog

from lassotdr_hdl.clocks import ENGINE_CLOCK_HZ
from lassotdr_hdl.engine import Engine
from lassotdr_hdl.spi_engine import SpiEngine


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m lassotdr_hdl.verilog", description=__doc__)
    parser.add_argument("folder", type=Path, help="receives lassotdr_engine.v and lassotdr_spi_engine.v")
    parser.add_argument("--capacity", type=int, default=16384, help="samples (%(default)s)")
    parser.add_argument("--max-active", type=int, default=512, help="steps of a solution (%(default)s)")
    parser.add_argument("--lanes", type=int, default=1, help="samples per clock (%(default)s)")
    parser.add_argument("--clock-hz", type=int, default=ENGINE_CLOCK_HZ, help="for CLOCK_HZ (%(default)s)")
    args = parser.parse_args(arguments)
    try:
        designs = {
            "lassotdr_engine": Engine(args.capacity, args.max_active, args.lanes),
            "lassotdr_spi_engine": SpiEngine(args.capacity, args.max_active, args.clock_hz, lanes=args.lanes),
        }
        args.folder.mkdir(parents=True, exist_ok=True)
        for name, design in designs.items():
            path = args.folder / f"{name}.v"
            path.write_text(verilog.convert(design, name=name, emit_src=False, strip_internal_attrs=True))
            print(path)
    except (ValueError, OSError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
