"""The bundled studies."""

import tomllib
from pathlib import Path

__all__ = ["bundled"]


def bundled() -> dict[str, Path]:
    """The file of each bundled study, by name."""
    return {
        path.stem: path
        for path in sorted(Path(__file__).parent.glob("*.toml"), key=lambda p: p.stem)
    }


def title(path: Path) -> str:
    return tomllib.loads(path.read_text(encoding="utf-8"))["name"]
