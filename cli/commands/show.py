"""`show`: the best designs in a store."""

from typing import Annotated

import typer

from hybridsize.cli.app import AsJson, StorePath, command


@command("show")
def show(
    path: StorePath,
    rho: Annotated[
        list[float] | None, typer.Option(help="Choose under this fuel penalty; repeatable.")
    ] = None,
    max_lpsp: Annotated[float | None, typer.Option(help="Choose under this LPSP limit.")] = None,
    as_json: AsJson = False,
) -> None:
    """Print a store's best designs, also under other penalties or limits."""
    from hybridsize.cli.best import print_result
    from hybridsize.sizing import open_result

    result = open_result(path)
    changes = {"objective.rho": rho or None, "objective.max_lpsp": max_lpsp}
    if changes := {key: value for key, value in changes.items() if value is not None}:
        result = result.under(changes)
    print_result(result, as_json)
