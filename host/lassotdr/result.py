"""The outcome of an analysis, and its JSON form."""

import math
from collections.abc import Container
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, Self

Kind = Literal["start", "loss", "gain", "reflection", "end"]
Json = dict[str, Any]

RESULT_FORMAT = 1  # of the JSON lines, which `compare` reads back
SAME_BAND_NM = 40


@dataclass(frozen=True, kw_only=True)
class _Record:
    """A JSON object. Keys without a field of their own are kept in `details`."""

    details: Json = field(default_factory=dict, repr=False)

    @classmethod
    def from_dict(cls, source: Json) -> Self:
        names = {each.name for each in fields(cls)} - {"details"}
        known = {key: value for key, value in source.items() if key in names}
        return cls(**known, details={key: value for key, value in source.items() if key not in names})

    def to_dict(self) -> Json:
        known = {each.name: getattr(self, each.name) for each in fields(self) if each.name != "details"}
        return {key: _plain(value) for key, value in (known | self.details).items()}


@dataclass(frozen=True, kw_only=True)
class Event(_Record):
    """What was not measured is None. A positive loss is a loss."""

    kind: Kind
    position_m: float  # where the event begins, from the front panel
    loss_db: float | None = None
    loss_uncertainty_db: float | None = None
    reflectance_db: float | None = None
    saturated: bool = False  # the true reflectance is higher

    @property
    def is_inner(self) -> bool:
        return self.kind not in ("start", "end")


@dataclass(frozen=True, kw_only=True)
class Section(_Record):
    """The fibre between two events, with the line fitted to it."""

    start_m: float
    end_m: float
    attenuation_db_per_km: float | None = None
    attenuation_uncertainty_db_per_km: float | None = None
    start_level_db: float | None = None
    end_level_db: float | None = None


@dataclass(frozen=True, kw_only=True)
class Link(_Record):
    length_m: float | None = None
    loss_db: float | None = None
    orl_db: float | None = None  # optical return loss


@dataclass(frozen=True, kw_only=True)
class Result(_Record):
    engine: str
    method: str = "full"
    samples: int
    spacing_m: float
    pulse_m: float | None = None
    events: tuple[Event, ...]
    unlocated: tuple[Event, ...] = ()  # certain losses whose position is too vague for `events`
    sections: tuple[Section, ...]
    link: Link = Link()
    wavelength_nm: float | None = None
    min_loss_db: float = 0.0  # smaller losses and gains were removed from `events`
    warnings: tuple[str, ...] = ()  # with every assumption that was made about the input

    @classmethod
    def from_dict(cls, source: Json) -> Self:
        nested = {
            "events": tuple(map(Event.from_dict, source["events"])),
            "unlocated": tuple(map(Event.from_dict, source.get("unlocated", ()))),
            "sections": tuple(map(Section.from_dict, source["sections"])),
            "link": Link.from_dict(source.get("link") or {}),
            "warnings": tuple(source.get("warnings", ())),
        }
        return super().from_dict(source | nested)

    def section_before(self, event: Event) -> Section | None:
        """The fibre that leads up to an event."""
        earlier = [section for section in self.sections if section.start_m < event.position_m]
        return earlier[-1] if earlier and event.kind != "start" else None

    def filtered(self, min_loss_db: float, keep: Container[Event] = ()) -> Self:
        """Without the losses and gains smaller than this. Reflections, both ends and `keep` stay."""

        def is_small(event: Event) -> bool:
            return event.kind in ("loss", "gain") and abs(event.loss_db or 0.0) < min_loss_db

        kept = tuple(event for event in self.events if not is_small(event) or event in keep)
        return replace(self, events=kept, min_loss_db=max(min_loss_db, self.min_loss_db))


def wavelength_warnings(first: Result, second: Result) -> list[str]:
    """A warning if two results that are about to be set against each other come from different bands."""
    a, b = first.wavelength_nm, second.wavelength_nm
    if a and b and abs(a - b) > SAME_BAND_NM:
        return [f"The wavelengths differ ({a:g} and {b:g} nm), and losses depend on the wavelength."]
    return []


def _plain(value: Any) -> Any:
    """The value as strict JSON, which has no NaN."""
    if isinstance(value, _Record):
        return value.to_dict()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
