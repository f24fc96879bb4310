"""The app, the arguments that several commands share, and the exit statuses."""

import functools
import re
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, ParamSpec

import typer

from hybridsize import engine
from hybridsize.engine.errors import InputError, suggest
from hybridsize.studies import bundled

# Exit statuses.
FAILED = 1
BAD_INPUT = 2
NOTHING_FEASIBLE = 3
SITES_FAILED = 4
INTERRUPTED = 130

OUT_OF_MEMORY = (
    "Out of memory. Allow the process more, or use fewer --workers, a longer dispatch.step, "
    "shorter series or fewer designs."
)
_NO_MEMORY = re.compile("Cannot allocate memory|failed to map segment|can't start new thread")

Parameters = ParamSpec("Parameters")

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

StudyName = Annotated[
    str,
    typer.Argument(
        metavar="STUDY", help="A study file, the name of a bundled study, or a result store."
    ),
]
StorePath = Annotated[
    str, typer.Argument(metavar="OUT", help="A result store, as written by hybridsize run.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the study, as in economics.years=25. May be repeated.",
    ),
]
SiteId = Annotated[
    str | None,
    typer.Option("--site", metavar="ID", help="One site of [sites]: its id, or LAT,LON on a grid."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"hybridsize {engine.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Size hybrid power systems by simulating a year of every candidate.

    Try: hybridsize run bioethanol
    """


def lacks_memory(error: BaseException | None) -> bool:
    """Whether an error comes from a lack of memory, even if a library has raised another type."""
    if error is None:
        return False
    if isinstance(error, MemoryError):
        return True
    if isinstance(error, ImportError | OSError | RuntimeError) and _NO_MEMORY.search(str(error)):
        return True
    return lacks_memory(error.__cause__)


def _exit_with_message(error: Exception) -> None:
    """Print an error that a user can act on, and exit. Return for any other error."""
    if lacks_memory(error):
        print(OUT_OF_MEMORY, file=sys.stderr)  # there may be no memory left to import `say`
        raise typer.Exit(FAILED) from None
    if isinstance(error, InputError | OSError) or type(error) is ArithmeticError:
        from hybridsize.cli.output import say

        say(str(error))
        raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else FAILED) from None


def command(name: str) -> Callable[[Callable[Parameters, None]], Callable[Parameters, None]]:
    """A decorator that adds a command. Bad input then ends in a message, not in a traceback."""

    def add(function: Callable[Parameters, None]) -> Callable[Parameters, None]:
        @functools.wraps(function)
        def guarded(*arguments: Parameters.args, **options: Parameters.kwargs) -> None:
            for stream in (sys.stdout, sys.stderr):
                if hasattr(stream, "reconfigure"):  # not every terminal can print ρ
                    stream.reconfigure(errors="replace")
            try:
                function(*arguments, **options)
            except KeyboardInterrupt:
                raise typer.Exit(INTERRUPTED) from None
            except Exception as error:
                _exit_with_message(error)
                raise

        return app.command(name)(guarded)

    return add


def overrides(settings: list[str] | None) -> dict[str, object]:
    """The values of the `--set` options, by dotted key."""
    from hybridsize.engine.study.file import parse_setting

    return dict(parse_setting(setting) for setting in settings or [])


def study_path(name: str) -> Path:
    """The study file of that name, or if there is none, the bundled study."""
    if Path(name).is_file():
        return Path(name)
    if name in bundled():
        return bundled()[name]
    raise InputError(
        f"{name} is neither a study file nor a bundled study. {suggest(name, bundled())}"
    )


def with_site(stem: str, site: str | None) -> str:
    """The start of a default file name. An id that a file name cannot hold gets a digest."""
    if site is None:
        return stem
    safe = re.sub(r"[^\w.,-]+", "_", site)[:60]
    digest = "" if safe == site else f"-{zlib.crc32(site.encode(errors='replace')):08x}"
    return f"{stem}-{safe}{digest}"


def is_store(name: str) -> bool:
    """Whether a name is a URL, or a folder with either copy of a store's root file."""
    root_files = (Path(name, "zarr.json"), Path(name, "done", "root.json"))
    return "://" in name or any(file.is_file() for file in root_files)


def open_study(name: str, settings: list[str] | None, site: str | None = None) -> "engine.Study":
    """The study that the STUDY argument names, with the options `--set` and `--site` applied."""
    from hybridsize.cli.output import notify

    if not is_store(name):
        study = engine.load_study(study_path(name), overrides(settings))
        return study if site is None else study.site(site)

    from hybridsize.sizing.sites.result import open_sites
    from hybridsize.sizing.store.backup import open_inputs
    from hybridsize.sizing.store.provenance import stored_study

    if (sites := open_sites(name)) is not None:
        return (sites.study if site is None else sites.site(site)).replace(overrides(settings))
    if site is not None:
        raise InputError(f"{name} is the store of a single study. Remove --site.")
    store = open_inputs(name)
    notify([f"Series come from {name}. A file is read again only if its keys are changed."])
    return stored_study(store.attributes, store.folder.url).replace(overrides(settings))
