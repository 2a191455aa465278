"""The outcome of an analysis, and its JSON form."""

import math
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, Self

Kind = Literal["start", "loss", "gain", "reflection", "end"]
Json = dict[str, Any]

RESULT_FORMAT = 1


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
    sections: tuple[Section, ...]
    link: Link = Link()
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()  # made in reading the trace

    @classmethod
    def from_dict(cls, source: Json) -> Self:
        nested = {
            "events": tuple(map(Event.from_dict, source["events"])),
            "sections": tuple(map(Section.from_dict, source["sections"])),
            "link": Link.from_dict(source.get("link") or {}),
            "warnings": tuple(source.get("warnings", ())),
            "assumptions": tuple(source.get("assumptions", ())),
        }
        return super().from_dict(source | nested)

    def filtered(self, min_loss_db: float) -> Self:
        """Without the losses and gains smaller than this. Reflections and both ends stay."""
        kept = tuple(
            event
            for event in self.events
            if event.kind not in ("loss", "gain")
            or event.loss_db is None
            or abs(event.loss_db) >= min_loss_db
        )
        return replace(self, events=kept)


def _plain(value: Any) -> Any:
    """The value as strict JSON, which has no NaN."""
    if isinstance(value, _Record):
        return value.to_dict()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
