"""Opening the checkpoint of a long run, and telling the user about it."""

import os
from collections.abc import Mapping
from typing import Any

from longplan.api.progress import ProgressOption, say
from longplan.files.checkpoint import Checkpoint, default_path
from planner.errors import InputError


def open_checkpoint(
    path: str | os.PathLike[str] | None,
    identity: Mapping[str, Any],
    seed: int | None,
    unit: str,
    progress: ProgressOption,
) -> Checkpoint | None:
    """The named checkpoint, or else one in the current folder. None if that folder cannot hold one."""
    try:
        store = Checkpoint(default_path(identity, seed) if path is None else path, identity, seed)
    except InputError as error:
        if path is not None:
            raise
        say(progress, f"This run keeps no checkpoint; --checkpoint FILE would name one. {error}")
        return None
    doing = "Going on from" if store.done else f"Keeping finished {unit} in"
    say(progress, f"{doing} {store.path} (seed {store.seed}). If the run stops, the same command resumes it.")
    return store
