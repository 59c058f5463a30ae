"""Kinds of exposure. A new one is a subclass of `ExposureKind` and a name in `_CLASSES`."""

from planner.study.exposure_kinds.base import ExposureKind
from planner.study.exposure_kinds.groups import ANY, TREND, Groups
from planner.study.exposure_kinds.one_column import Binary, Continuous

__all__ = ["ANY", "KINDS", "TREND", "Binary", "Continuous", "ExposureKind", "Groups"]

_CLASSES = (Binary, Groups, Continuous)
KINDS: dict[str, type[ExposureKind]] = {kind.kind: kind for kind in _CLASSES}
