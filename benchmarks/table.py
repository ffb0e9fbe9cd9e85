"""The rows of the Markdown table, and their verdicts."""

from typing import NamedTuple


class Row(NamedTuple):
    case: str
    ours: str = ""
    against: str = ""
    ratio: str = ""
    target: str = ""
    met: str = ""
    notes: str = ""

    def __str__(self) -> str:
        return "| " + " | ".join(" ".join(cell.replace("|", "/").split()) for cell in self) + " |"


HEADER = f"{Row(*(name.capitalize() for name in Row._fields))}\n|" + " --- |" * len(Row._fields)


def figure(value: float, unit: str) -> str:
    return f"{value:,.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"


def verdict(met: bool) -> str:
    return "yes" if met else "NO"


def within(case: str, value: float, limit: float, unit: str = "s", notes: str = "") -> Row:
    target = f"at most {figure(limit, unit)}"
    return Row(case, figure(value, unit), target=target, met=verdict(value <= limit), notes=notes)


def costs(
    case: str, ours: float, base: float, times: float, unit: str = "s", notes: str = ""
) -> Row:
    """`ours` should be at most so many `times` the `base`."""
    cells = figure(ours, unit), figure(base, unit), figure(ours / base, "× the cost")
    return Row(case, *cells, f"at most {times:g} ×", verdict(ours <= times * base), notes)


def faster(case: str, ours: float, other: float, times: float, notes: str = "") -> Row:
    """`ours` should be at least so many `times` faster than the `other`."""
    cells = figure(ours, "s"), figure(other, "s"), figure(other / ours, "× faster")
    return Row(case, *cells, f"at least {times:g} ×", verdict(other >= times * ours), notes)


def cut_short(row: Row, gap: float) -> Row:
    """The peer stopped at `gap`, short of its own target, so its time is only a lower bound."""
    return row._replace(
        against=f"over {row.against}",
        ratio=f"better than {row.ratio}",
        met=row.met if row.met == verdict(True) else "undecided",
        notes=f"The peer stopped at a gap of {gap:.1e}. {row.notes}",
    )
