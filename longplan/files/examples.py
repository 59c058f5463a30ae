"""The example studies that longplan is packaged with."""

from pathlib import Path

from planner.errors import InputError, suggestion

PREFIX = "example:"
FOLDER = Path(__file__).parents[1] / "examples"


def example_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def example_text(name: str) -> str:
    """The file of an example, named with or without its prefix and ending."""
    stem = name.strip().lower().removeprefix(PREFIX).removesuffix(".toml").strip().replace("_", "-")
    if stem not in example_names():
        raise InputError(
            f'There is no example called "{stem}". {suggestion(stem, example_names())}', "example"
        )
    return (FOLDER / f"{stem}.toml").read_text(encoding="utf-8")
