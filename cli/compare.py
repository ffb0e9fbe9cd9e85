"""`pricetime compare`."""

from typing import Annotated

import typer

from .common import NOT_CONVERGED, Gap, OutFolder, ScenarioFile, Threads


def compare(
    scenario: ScenarioFile,
    out: OutFolder,
    methods: Annotated[
        str, typer.Option(metavar="A,B", help="Two or more of ipopt, pet, msa, msa-paths and fw.")
    ] = "pet,ipopt",
    gap: Gap = None,
    threads: Threads = None,
    max_iterations: Annotated[int | None, typer.Option(help="For each method.")] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For each method.")
    ] = None,
    seed: Annotated[int, typer.Option(help="For the random draws of msa.")] = 0,
) -> None:
    """Solve a scenario by several methods, and say whether they agree."""
    from ..instances.scenario import load

    problem = load(scenario)

    from ..analysis.compare import run_comparison
    from ..analysis.comparison import FILES, INDEX
    from ..solvers.folders import check_folder
    from ..solvers.solve import Options
    from .progress import iteration_view

    options = Options(
        gap=gap, max_iterations=max_iterations, time_limit=time_limit, threads=threads, seed=seed
    )
    check_folder(out, INDEX, FILES)
    with iteration_view() as view:
        comparison = run_comparison(problem, methods, options, view.iteration, view.choice)
    comparison.save(out)
    print(f"{comparison}\nWritten to {out}")
    if not (comparison.agree and comparison.converged):
        raise typer.Exit(NOT_CONVERGED)
