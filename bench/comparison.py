"""The paper's experiment: time, misses and false events against acquisition time."""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from . import links
from .methods import METHODS, SLOW

SECONDS = (30, 75, 150, 300, 1000)
FAULTS_PER_LINK = len(links.random_link(np.random.default_rng(0)).faults)
PLOTTED = ("default, fixed", "LASSO by BIC", "adaptive filter", "LARS", "celer", "ruptures", "pottslab")


@dataclass(frozen=True)
class Run:
    seconds: float
    errors: list[tuple[int, int]]  # missed and false, per setting


Runs = dict[str, dict[int, list[Run]]]


def measure(quick_links: int, slow_links: int) -> Runs:
    runs: Runs = {name: {} for name in METHODS if slow_links or name not in SLOW}
    for name, by_exposure in runs.items():
        print(f"running {name}", file=sys.stderr)
        for exposure in SECONDS:
            by_exposure[exposure] = []
            for index in range(slow_links if name in SLOW else quick_links):
                case = links.acquire(1000 * exposure + index, exposure)
                outcome = METHODS[name](case)
                errors = [links.errors(case.link, events) for events in outcome.settings]
                by_exposure[exposure].append(Run(outcome.seconds, errors))
    return runs


def summary(runs: list[Run]) -> tuple[float, float, float]:
    """Median time, then misses and false events per link at the setting where their sum is least."""
    errors = np.mean([run.errors for run in runs], axis=0)
    missed, false = errors[errors.sum(axis=1).argmin()]
    return float(np.median([run.seconds for run in runs])), missed, false


def table(runs: Runs, link_count: int) -> list[list[str]]:
    """Over the first links of each exposure, for the methods that ran on so many."""
    rows = [["Method", "Median time (s)", "Recall", "False events per link"]]
    for name, by_exposure in runs.items():
        if len(by_exposure[SECONDS[0]]) >= link_count:
            times, missed, false = zip(
                *(summary(each[:link_count]) for each in by_exposure.values()), strict=True
            )
            recall = 1 - np.mean(missed) / FAULTS_PER_LINK
            rows.append([name, f"{np.median(times):.3g}", f"{recall:.3f}", f"{np.mean(false):.2f}"])
    return rows


def draw(runs: Runs, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 4), layout="constrained")
    titles = ("Analysis time (s)", f"Missed faults per link, of {FAULTS_PER_LINK}", "False events per link")
    panels = figure.subplots(1, 3)
    for name in (name for name in PLOTTED if name in runs):
        curves = zip(*(summary(each) for each in runs[name].values()), strict=True)
        for panel, curve in zip(panels, curves, strict=True):
            width = 3 if name == PLOTTED[0] else 1.3
            panel.plot(
                SECONDS, curve, "o--" if name in SLOW else "o-", label=name, linewidth=width, markersize=4
            )
    for panel, title in zip(panels, titles, strict=True):
        panel.set(title=title, xlabel="Acquisition time (s)", xscale="log")
        panel.set_xticks(SECONDS, map(str, SECONDS))
        panel.grid(alpha=0.3)
    panels[0].set_yscale("log")
    panels[2].set_yscale("symlog", linthresh=1)
    panels[2].set_ylim(bottom=-0.05)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=len(PLOTTED))
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)
