"""What the study costs."""

from dataclasses import dataclass

from planner.schema.rules import POSITIVE
from planner.schema.table import Table, key


@dataclass(frozen=True, kw_only=True)
class Cost(Table):
    """The paper's c₁ and κ, and the money available."""

    table = "cost"
    first_visit: float = key(POSITIVE, "cost of recruiting one person and measuring them once")
    ratio: float = key(POSITIVE, "how many times more the first visit costs than a later one")
    budget: float | None = key(POSITIVE, "the money available", default=None)

    def per_person(self, later_visits: float) -> float:
        """c₁(1 + later visits / κ), for the expected number of visits after baseline."""
        return self.first_visit * (1 + later_visits / self.ratio)
