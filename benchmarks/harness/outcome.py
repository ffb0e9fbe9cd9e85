"""What a run measured."""

from pathlib import Path
from typing import NamedTuple

from .process import Process
from .table import quantity


class Iterate(NamedTuple):
    seconds: float
    """Of a process that stopped here."""
    gap: float
    """By the program's own definition."""
    objective: float
    """In the scenario's unit of time."""


class Outcome(NamedTuple):
    figures: dict[str, float]
    """At least `seconds` and `megabytes`. A solver adds `objective` and `requested_gap`."""
    note: str = ""
    finished: bool = True
    """False at a time limit, where times and memory are only lower bounds."""
    iterates: tuple[Iterate, ...] = ()
    folder: Path = Path()

    def until(self, gap: float) -> "Outcome":
        """As if the run had stopped at its first iterate within `gap`, but for its memory."""
        memory = quantity(self.figures["megabytes"], "MB")
        for count, iterate in enumerate(self.iterates, 1):
            if iterate.gap <= gap:
                spared = self.figures["seconds"] - iterate.seconds
                figures = self.figures | {
                    "seconds": iterate.seconds,
                    "solve_seconds": self.figures["solve_seconds"] - spared,
                    "objective": iterate.objective,
                    "requested_gap": gap,
                }
                note = f"{count} iterations, {memory}"
                return self._replace(figures=figures, note=note, finished=True)
        reached = f"at a gap of {self.iterates[-1].gap:.1e}" if self.iterates else "unconverged"
        return self._replace(note=f"stopped {reached}, {memory}", finished=False)


def outcome_of(process: Process) -> Outcome:
    figures = {"seconds": process.seconds, "megabytes": process.megabytes}
    figures["system_percent"] = process.system_percent
    note = f"killed after {process.seconds:.0f} s" if process.capped else ""
    return Outcome(figures, note, finished=not process.capped)
