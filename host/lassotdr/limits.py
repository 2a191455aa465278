"""Pass/fail limits, and the verdict on a result."""

import math
import os
import tomllib
from dataclasses import asdict, dataclass, fields, replace

from lassotdr.errors import InputError
from lassotdr.readers import load_bytes
from lassotdr.readers.decoding import decode_text
from lassotdr.result import Event, Json, Result, Section

# The slope of a short section is mostly noise, so it fails only by this many deviations.
ATTENUATION_SIGMAS = 2

NAMES_AND_UNITS = {
    "splice_loss_db": ("splice loss", "dB"),
    "connector_loss_db": ("connector loss", "dB"),
    "reflectance_db": ("reflectance", "dB"),
    "attenuation_db_per_km": ("attenuation", "dB/km"),
    "link_loss_db": ("link loss", "dB"),
}


@dataclass(frozen=True)
class Limits:
    """The highest values that pass. None is not checked."""

    splice_loss_db: float | None = None  # of a non-reflective event
    connector_loss_db: float | None = None  # of a reflective one
    reflectance_db: float | None = None
    attenuation_db_per_km: float | None = None
    link_loss_db: float | None = None

    def __post_init__(self) -> None:
        for key, value in self.stated().items():
            name = NAMES_AND_UNITS[key][0]
            if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < math.inf:
                raise InputError(f"the limit for {name} must be a number, not {value!r}")
            if key == "reflectance_db" and value > 0:
                raise InputError(f"a reflectance is negative: for the limit, did you mean {-value:g}?")
            if key != "reflectance_db" and value < 0:
                raise InputError(f"the limit for {name} must be 0 or more, not {value:g}")

    def stated(self) -> dict[str, float]:
        return {key: value for key, value in asdict(self).items() if value is not None}

    def overridden_by(self, other: "Limits") -> "Limits":
        return replace(self, **other.stated())


COMMON_LIMITS = Limits(0.5, 1.0, -40.0, 0.40)


@dataclass(frozen=True)
class Failure:
    limit: str  # a field of Limits, or "fibre" where there is none to judge
    maximum: float | None
    value: float | None  # None: it could not be measured
    subject: Event | Section | None = None

    @property
    def position_m(self) -> float | None:
        if self.subject is None:
            return None
        return self.subject.position_m if isinstance(self.subject, Event) else self.subject.start_m

    def __str__(self) -> str:
        if self.maximum is None:
            return "the trace shows no usable fibre"
        name, unit = NAMES_AND_UNITS[self.limit]
        if self.value is None:
            return f"{name} could not be measured"
        place = ""
        if self.subject is not None:
            place = f" {'at' if isinstance(self.subject, Event) else 'from'} {self.position_m:.1f} m"
        return f"{name}{place} is {self.value:.3f} {unit}, above {self.maximum:g} {unit}"


@dataclass(frozen=True)
class Verdict:
    limits: Limits
    failures: tuple[Failure, ...]

    @property
    def passed(self) -> bool:
        return not self.failures

    def status(self, subject: Event | Section) -> str:
        """ "fail", "pass", or "" where no limit could decide."""
        if any(failure.subject == subject for failure in self.failures):
            return "fail"
        stated = self.limits.stated()
        if isinstance(subject, Section):
            value, limit = subject.attenuation_db_per_km, self.limits.attenuation_db_per_km
            return "pass" if value is not None and limit is not None and value <= limit else ""
        checked = [value for key, value in _event_values(subject).items() if key in stated]
        hidden_peak = subject.saturated and "reflectance_db" in stated
        return "pass" if checked and None not in checked and not hidden_peak else ""

    def to_dict(self) -> Json:
        failures = [
            {"limit": f.limit, "maximum": f.maximum, "value": f.value, "position_m": f.position_m}
            for f in self.failures
        ]
        return {"passed": self.passed, "limits": self.limits.stated(), "failures": failures}


def judge(result: Result, limits: Limits) -> Verdict:
    failures = [] if result.sections else [Failure("fibre", None, None)]
    stated = limits.stated()
    for event in (*result.events, *result.unlocated):
        for key, value in _event_values(event).items():
            if key in stated and value is not None and value > stated[key]:
                failures.append(Failure(key, stated[key], value, event))
    if (maximum := limits.attenuation_db_per_km) is not None:
        for section in result.sections:
            value = section.attenuation_db_per_km
            allowance = ATTENUATION_SIGMAS * (section.attenuation_uncertainty_db_per_km or 0.0)
            if value is not None and value - allowance > maximum:
                failures.append(Failure("attenuation_db_per_km", maximum, value, section))
    if (maximum := limits.link_loss_db) is not None:
        if result.link.loss_db is None or result.link.loss_db > maximum:
            failures.append(Failure("link_loss_db", maximum, result.link.loss_db))
    return Verdict(limits, tuple(failures))


def _event_values(event: Event) -> dict[str, float | None]:
    """What the limits apply to. The instrument's port and the open far end are no part of the link."""
    if not event.is_inner:
        return {}
    if event.kind == "reflection":
        return {"connector_loss_db": event.loss_db, "reflectance_db": event.reflectance_db}
    return {"splice_loss_db": event.loss_db}


def read_limits(path: str | os.PathLike[str]) -> Limits:
    """A TOML file with the fields of Limits, at the top or in a [limits] table."""
    known = [field.name for field in fields(Limits)]
    try:
        table = tomllib.loads(decode_text(load_bytes(path), None, []))
        if isinstance(table.get("limits"), dict):
            table |= table.pop("limits")
        for key in table:
            if key not in known:
                raise InputError(f"{key!r} is not a limit: use {', '.join(known)}")
        if not table:
            raise InputError(f"the file sets no limit: use {', '.join(known)}")
        return Limits(**table)
    except (InputError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None
