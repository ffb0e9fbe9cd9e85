"""`pricetime select-link`."""

from pathlib import Path
from typing import Annotated

import typer

from .common import ScenarioFile


def select_link(
    scenario: ScenarioFile,
    result: Annotated[
        Path, typer.Argument(metavar="RESULT", help="The folder that `solve --paths` wrote.")
    ],
    link: Annotated[str, typer.Option(metavar="ID", help="The link's id.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the whole tables and a plot here.")
    ] = None,
) -> None:
    """Show who uses a link, by pair and class, and their values of time."""
    from ..instances.scenario import load

    problem = load(scenario)

    from ..analysis.select_link import FILES, INDEX
    from ..analysis.select_link import select_link as analyse
    from ..solvers.folders import check_folder
    from .progress import iteration_view

    if out:
        check_folder(out, INDEX, FILES)
    with iteration_view():
        users = analyse(problem, result, link)
    print(users)
    if out:
        users.save(out)
        print(f"Written to {out}")
