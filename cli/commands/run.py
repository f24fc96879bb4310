"""`run`: size a plant."""

from typing import Annotated

import typer

from hybridsize.cli.app import AsJson, Settings, StudyName, command, open_study, study_path


@command("run")
def run(
    name: StudyName,
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="OUT", help="The store; by default STUDY.zarr here."
        ),
    ] = None,
    settings: Settings = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Local threads; by default one per core.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a hybridsize store at OUT.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Size the plant, and print the best design for each fuel penalty."""
    from hybridsize import sizing
    from hybridsize.cli.best import print_result
    from hybridsize.cli.progress import progress_display

    study = open_study(name, settings)
    output = output or f"{study_path(name).stem}.zarr"
    with progress_display() as progress:
        result = sizing.run(study, output, workers=workers, overwrite=overwrite, progress=progress)
    print_result(result, as_json)
