"""The stream of samples that the scanner's units listen to, and small pipeline parts."""

from amaranth.hdl import Module, Signal, Value, ValueLike, signed
from amaranth.lib import data

from lassotdr_model.formats import LEVEL, WEIGHT, Widths

NOWHERE = -1


def tap_layout(widths: Widths, lanes: int = 1) -> data.ArrayLayout:
    """One sample per lane and clock. `w` is 0 for a masked sample and whenever nothing is being streamed."""
    sample = data.StructLayout({"k": widths.index, "y": LEVEL.width, "w": WEIGHT.width})
    return data.ArrayLayout(sample, lanes)


def position_shape(widths: Widths) -> signed:
    """A sample number, or NOWHERE."""
    return signed(widths.index + 1)


def delayed(m: Module, value: ValueLike, clocks: int = 1) -> Value:
    result = Value.cast(value)
    for _ in range(clocks):
        stage = Signal(result.shape(), name="stage")
        m.d.sync += stage.eq(result)
        result = stage
    return result


def track_extreme(
    m: Module, *, clear: Value, valid: Value, value: Value, k: Value, best: Signal, at: Signal, highest: bool
) -> None:
    """Keep the first highest or lowest value and its position; 0 and NOWHERE until there is one."""
    with m.If(clear):
        m.d.sync += [best.eq(0), at.eq(NOWHERE)]
    with m.Elif(valid & (at[-1] | (value > best if highest else value < best))):
        m.d.sync += [best.eq(value), at.eq(k)]
