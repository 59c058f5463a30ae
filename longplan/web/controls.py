"""The pieces that forms are made of. The ``data-`` attributes are for static/page.js."""

import json
from collections.abc import Mapping, Sequence

from htmltools import Tag, TagAttrs, TagChild, tags
from shiny import ui

from longplan.web.limits import MAX_UPLOAD_BYTES, UPLOAD_TOO_LARGE


def element_id(key: str) -> str:
    """The id of the input for a study's ``table.key``."""
    return key.replace(".", "__")


def shown_when(needs: Mapping[str, Sequence[str]]) -> TagAttrs:
    """Attributes that hide an element unless each of these inputs has one of its values."""
    return (
        {"data-when": json.dumps({element_id(key): values for key, values in needs.items()})} if needs else {}
    )


def boxed(name: str, control: Tag, *hint: TagChild, wide: bool = False) -> Tag:
    """A control with its problems and its hint beneath it."""
    return tags.div(
        control,
        tags.div(id=f"{name}-problem", class_="problem", role="alert"),
        tags.div(*hint, id=f"{name}-hint", class_="hint"),
        class_="field wide" if wide else "field",
    )


def upload(name: str, label: str, hint: str) -> Tag:
    box = boxed(name, ui.input_file(name, label, button_label="Choose…", placeholder=""), hint, wide=True)
    box.attrs.update({"data-most-bytes": MAX_UPLOAD_BYTES, "data-too-large": UPLOAD_TOO_LARGE})
    return box


def card(title: str, *children: TagChild, name: str) -> Tag:
    return tags.section(tags.h2(title), *children, id=name, class_="panel")
