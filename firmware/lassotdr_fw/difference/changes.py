"""The steps of a difference as changes of a link."""

from math import sqrt

from ..detect.priors import LEAST_DB, MISFIT_DB
from ..engine import Engine
from ..pipeline import note_flags
from ..tables import describe_change, tolerance_m
from . import steps
from .curve import LEAST_POINTS, Curve
from .noise import SIGMAS

SMALLER_SIGMAS = 2  # a change is ignored only if it is smaller than the least by so many deviations
_TOLERANCE_SIGMAS = 5  # the errors of a faint step's position have long tails


class Findings:
    """What one difference shows. `changes` are the losses and gains that count."""

    def __init__(self, engine: Engine, curve: Curve, min_change_db: float) -> None:
        self.curve = curve
        self.changes: list[dict] = []
        self.clusters: list[tuple[int, int]] = []
        self.is_crowded = False  # there may be more steps than were followed
        if curve.length < LEAST_POINTS:
            return
        edges = steps.find(engine, curve)
        self.is_crowded = len(edges) > steps.MOST_STEPS
        self.clusters = clusters = steps.cluster(curve, edges)
        for i in range(1, len(clusters)):
            start, (first, last) = clusters[i - 1][1], clusters[i]
            self._add_section(start, first, min_change_db)
            if i + 1 < len(clusters):
                self._add_step(start, first, last, clusters[i + 1][0], min_change_db)

    def covers(self, position_m: float) -> bool:
        """Whether a loss there would have fibre on both sides of it."""
        curve, clusters = self.curve, self.clusters
        if len(clusters) < 2:
            return False
        margin = int(3 * curve.baseline.grid.pulse_m / curve.baseline.grid.block_m) + 2
        return clusters[0][1] + margin <= curve.edge_at(position_m) <= clusters[-1][0] - margin

    def loss_at(self, position_m: float, within_m: float = 0.0) -> "tuple[float, float] | None":
        """The change of loss at a known place and its deviation, if there is fibre on both sides."""
        curve, clusters = self.curve, self.clusters
        if len(clusters) < 2:
            return None
        first, last = curve.edge_at(position_m - within_m), curve.edge_at(position_m + within_m)
        for begin, end in clusters:
            if begin <= last + 1 and first - 1 <= end:
                first, last = min(first, begin), max(last, end)
        if first <= clusters[0][1] or last >= clusters[-1][0]:
            return None
        start = max([end for _, end in clusters if end < first])
        return curve.step(start, first, last, min([begin for begin, _ in clusters if begin > last]))

    def loss_of(self, change: dict) -> "tuple[float, float] | None":
        """The same for an earlier change, if that was one of loss."""
        if abs(change["change_db"] or 0.0) <= (SIGMAS - 1) * (change["uncertainty_db"] or 1e9):
            return None
        at, spread_m = change["position_m"], change["position_uncertainty_m"] or 0.75 * change["tolerance_m"]
        return self.loss_at(at, spread_m) or self.loss_at(at)

    def remarks(self, engine: Engine) -> dict:
        """The warnings and doubts of the engine since it was cleared, and of this difference."""
        warnings: list[str] = []
        doubts: list[dict] = []
        note_flags(engine.flags(), warnings, doubts)
        if self.is_crowded:
            message = "the traces differ by more than %d steps" % steps.MOST_STEPS
            doubts.append({"code": "uneven", "message": message, "position_m": None})
        return {"warnings": warnings, "doubts": doubts}

    def _add_step(self, start: int, first: int, last: int, stop: int, min_change_db: float) -> None:
        curve, baseline = self.curve, self.curve.baseline
        loss, deviation = curve.step(start, first, last, stop)
        if abs(loss) > 2 * curve.deviation(first) and first - start > 4 and stop - last > 4:
            # The blocks on either side may hold a part of the edge.
            loss, deviation = curve.step(start, first - 1, last + 1, stop)
        if abs(loss) <= SIGMAS * deviation or abs(loss) + SMALLER_SIGMAS * deviation < min_change_db:
            return
        edge, place, spread = steps.locate(curve, start, first, last, stop)
        grid, blocks = baseline.grid, curve.blocks
        position_m = grid.metres(place) - grid.pulse_m / 2
        spread_m = sqrt((spread * grid.block_m) ** 2 + (grid.pulse_m / 6) ** 2 + grid.spacing_m**2 / 2)
        kind, events = "loss" if loss > 0 else "gain", []
        if blocks[edge] > blocks[edge - 1] + 1:
            begin_m, end_m = grid.metres(blocks[edge - 1] + 1), grid.metres(blocks[edge])
            events = [event for event in baseline.table["events"] if begin_m <= event["position_m"] < end_m]
            position_m = (begin_m + end_m) / 2
            # It may lie anywhere in the dead zone.
            spread_m = sqrt(spread_m * spread_m + (end_m - begin_m) ** 2 / 12)
        name, before, reflectance = "new", None, None
        if events:
            event = max(events, key=lambda event: abs(event["loss_db"] or 0.0))
            position_m, kind, reflectance = event["position_m"], event["kind"], event.get("reflectance_db")
            before = round(sum([event["loss_db"] or 0.0 for event in events]), 3)
            name = "grown" if loss > 0 else "shrunk"
            noise = deviation + (event["loss_uncertainty_db"] or 0.0)
            if loss < 0 and kind == "loss" and abs(before + loss) < max(LEAST_DB, 3 * noise):
                name = "vanished"
        within_m = max(tolerance_m(baseline.table, position_m), _TOLERANCE_SIGMAS * spread_m, grid.block_m)
        change = describe_change(name, kind, round(position_m, 2), within_m)
        change["position_uncertainty_m"] = round(spread_m, 2)
        change["baseline_loss_db"], change["baseline_reflectance_db"] = before, reflectance
        self.changes.append(sized(change, loss, deviation))

    def _add_section(self, start: int, stop: int, min_change_db: float) -> None:
        """Loss that is spread along the fibre has no step, and would pass for ripple."""
        curve, grid, size = self.curve, self.curve.baseline.grid, (stop - start) // 8
        if size < 2:
            return
        starts = [start + (stop - size - start) * i // 7 for i in range(8)]
        means = [curve.mean(first, first + size) for first in starts]
        largest, found = max(MISFIT_DB, min_change_db), None
        for i, left in enumerate(means):
            for j in range(i + 1, 8):
                right = means[j]
                loss = right[0] - left[0]
                if abs(loss) > largest:
                    deviation = sqrt(left[1] + right[1] + (right[2] - left[2]) ** 2)
                    if abs(loss) - SIGMAS * deviation > largest:
                        largest, found = abs(loss) - SIGMAS * deviation, (i, j, loss, deviation)
        if found:
            i, j, loss, deviation = found
            ends = [grid.metres(curve.blocks[starts[i]]), grid.metres(curve.blocks[starts[j] + size - 1] + 1)]
            name = "grown" if loss > 0 else "shrunk"
            change = describe_change(name, "section", round(sum(ends) / 2, 2), (ends[1] - ends[0]) / 2)
            change["range_m"] = [round(end, 2) for end in ends]
            self.changes.append(sized(change, loss, deviation))


def sized(change: dict, loss: float, deviation: float) -> dict:
    change["change_db"], change["uncertainty_db"] = round(loss, 3), round(deviation, 4)
    if change["change"] != "vanished":
        change["loss_db"] = round((change["baseline_loss_db"] or 0.0) + loss, 3)
    return change
