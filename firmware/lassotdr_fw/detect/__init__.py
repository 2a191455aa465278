"""The full method: from a trace in an engine to the event table. docs/detection.md explains it."""

from math import ceil

from ..engine import Engine
from . import pulse
from .extent import Extent
from .features import MAX_FEATURES, Walk
from .profile import Profile
from .sites import Site
from .stretch import Chain
from .table import DEFAULT_BACKSCATTER_DB, Table

MIN_SAMPLES = 12
LEAST_COUNTS_DB = 2.0  # 2.5 photons a bin; below, empty bins flatten the logarithm
NO_FIBRE = "no usable fibre: "


def analyze(engine: Engine, setup: dict) -> dict:
    """Analyse the trace that the engine holds. Its weights are overwritten; masked samples stay so."""
    spacing_m, pulse_m = setup["spacing_m"], setup.get("pulse_m")
    warnings: list[str] = []
    result = {
        "events": [],
        "unlocated": [],
        "sections": [],
        "link": {"length_m": None, "loss_db": None, "orl_db": None},
        "pulse_m": pulse_m,
        "bic_path": [],
        "warnings": warnings,
    }
    front_panel = max(ceil(-(setup.get("start_m") or 0.0) / spacing_m - 0.5), 0)
    if engine.length - front_panel < MIN_SAMPLES:
        warnings.append(NO_FIBRE + "the trace has fewer than %d samples past the front panel" % MIN_SAMPLES)
        return result
    engine.weigh([(0, engine.length, 1)])
    if not pulse_m:
        result["pulse_m"] = pulse_m = _estimate_pulse(engine, front_panel, spacing_m, warnings)

    counts = bool(setup.get("counts"))
    dark_db = LEAST_COUNTS_DB - (setup.get("level_offset_db") or 0.0) if counts else -1.0
    profile = Profile(engine, front_panel, pulse_m / spacing_m, spacing_m, dark_db)
    profile.widen()
    features = _find_features(profile, counts and not setup.get("gaps"), warnings)
    chain = Chain(profile, features)
    if profile.revise_slope(chain.lines):
        chain = Chain(profile, features)
    extent = Extent(profile, chain.sites, chain.lines, counts)
    if not extent.count:
        warnings.append(NO_FIBRE + "no backscatter follows the launch; check the connection and the range")
        return result

    table = Table(setup, pulse_m, chain.sites[: extent.count + 1], chain.lines[: extent.count])
    _close(table, extent, warnings)
    if chain.crowded_from < chain.sites[extent.count].start:
        warnings.append(
            "the trace is too uneven for the filter to reach its noise: small faults may be missing"
        )
    if not setup.get("backscatter_db"):
        warnings.append(
            "reflectance and ORL assume a backscatter coefficient of %d dB" % DEFAULT_BACKSCATTER_DB
        )
    warnings += table.warnings
    result.update(events=table.events, unlocated=table.unlocated, sections=table.sections, link=table.link())
    result["bic_path"] = chain.longest_filter.report() if chain.longest_filter else []
    return result


def _estimate_pulse(engine: Engine, start: int, spacing_m: float, warnings: "list[str]") -> float:
    samples = pulse.estimate(engine, start, spacing_m)
    pulse_m = round((samples or pulse.DEFAULT_SAMPLES) * spacing_m, 4)
    how = "estimated from the trace's edges" if samples else "assumed, as no edge shows it"
    warnings.append("no pulse width was given: %.3g m of fibre is %s" % (pulse_m, how))
    return pulse_m


def _find_features(profile: Profile, blinds: bool, warnings: "list[str]") -> "list[Site]":
    walk = Walk(profile, blinds)
    if walk.deep_loss is not None and profile.end_light_at(walk.deep_loss):
        walk = Walk(profile, blinds)
    if len(walk.sites) > MAX_FEATURES:
        warnings.append("the analysis stops after %d reflections: the fibre may go on" % MAX_FEATURES)
    return walk.sites


def _close(table: Table, extent: Extent, warnings: "list[str]") -> None:
    """Add the end, unless the fibre outruns the trace."""
    site = extent.sites[extent.count]
    if extent.doubtful:
        reach_m = table.metres(extent.doubtful.stop)
        warnings.append(
            "backscatter close to the noise seems to go on to %.0f m: try a longer pulse" % reach_m
        )
    if site.is_open and site.stop >= extent.profile.engine.length:
        warnings.append("the fibre goes on beyond the trace: length, loss and ORL cover only what was seen")
    elif not extent.is_faded():
        table.add_end(site, False)
    elif echo := extent.last_echo():
        table.add_end(echo, False)
        fade_m = table.metres(site.position)
        warnings.append(
            "the trace fades at %.0f m: the loss covers no more, and the end is a later reflection" % fade_m
        )
    else:
        table.add_end(site, True)
        warnings.append("the trace fades into noise: the fibre may be longer than its end shows")
