"""What became of one file."""

from dataclasses import dataclass

from lassotdr.limits import Limits, Verdict, judge
from lassotdr.result import RESULT_FORMAT, Event, Json, Result
from lassotdr.trace import Trace


@dataclass(frozen=True)
class Analysed:
    file: str
    result: Result
    verdict: Verdict | None = None
    trace: Trace | None = None  # kept where it will be drawn

    def to_dict(self) -> Json:
        verdict = {"verdict": self.verdict.to_dict()} if self.verdict else {}
        return {"file": self.file, "format": RESULT_FORMAT} | self.result.to_dict() | verdict


@dataclass(frozen=True)
class Refused:
    file: str
    error: str

    def to_dict(self) -> Json:
        return {"file": self.file, "error": self.error}


Outcome = Analysed | Refused


def conclude(
    file: str, result: Result, limits: Limits | None, min_loss_db: float, trace: Trace | None = None
) -> Analysed:
    """Judge every event, and only then filter: an event that fails is never hidden."""
    verdict = judge(result, limits) if limits else None
    failing = [f.subject for f in verdict.failures if isinstance(f.subject, Event)] if verdict else []
    return Analysed(file, result.filtered(min_loss_db, keep=failing), verdict, trace)
