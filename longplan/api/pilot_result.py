"""What `pilot` returns."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from longplan.api.pilot_options import checked_wish
from longplan.api.result import Result
from longplan.documents.blocks import Block
from longplan.documents.pilot import PilotFindings, pilot_blocks, study_comments
from longplan.files.study_file import study_text
from planner.study.study import Study
from simulate.pilot.fits import CANDIDATES
from simulate.pilot.proposal import Proposal, propose

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class PilotResult(Result):
    """A pilot's fits, and the study that they suggest. `longplan.pilot` makes it.

    Attributes
    ----------
    participants, observations, prevalence
        The people and the measurements that were used, and the share of the people who are exposed.
    exposed
        The level that was taken as exposed.
    best
        The structure with the lowest AIC: "cs", "dex" or "rs".
    fits
        Each structure's estimates, as in the JSON output.
    n
        The people that the plan needs.
    notes
        Warnings, and then how the data were read and how the fits ended.
    """

    _found: PilotFindings

    @property
    def participants(self) -> int:
        return self._found.estimates.data.people

    @property
    def observations(self) -> int:
        return len(self._found.estimates.data.outcome)

    @property
    def prevalence(self) -> float:
        return self._found.estimates.prevalence

    @property
    def exposed(self) -> str:
        return self._found.data.levels[1]

    @property
    def best(self) -> str:
        return self._found.estimates.best

    @property
    def n(self) -> int:
        return self._found.proposal.n

    @property
    def fits(self) -> dict[str, dict[str, Any] | None]:
        return {name: self._fit(name) if name in self._found.estimates.fits else None for name in CANDIDATES}

    @property
    def notes(self) -> list[str]:
        found = self._found
        return [*found.warnings, found.effect_warning(found.proposal), *found.remarks]

    def study(
        self,
        *,
        structure: str | None = None,
        hypothesis: str | None = None,
        effect: float | str | None = None,
        power: float | None = None,
    ) -> Study:
        """The study that the pilot suggests. A keyword replaces the one that `longplan.pilot` was given.

        Examples
        --------
        >>> import longplan as lp
        >>> found = lp.pilot("example:pilot", id=1, exposure=2, time=3, outcome=4, bootstrap=0)
        >>> found.study(structure="cs", effect="20%").effect.change_difference
        0.2
        """
        return self._proposed(structure, hypothesis, effect, power).study

    def study_text(
        self,
        *,
        structure: str | None = None,
        hypothesis: str | None = None,
        effect: float | str | None = None,
        power: float | None = None,
    ) -> str:
        """The same study as `study`, as the text of a commented study file."""
        proposal = self._proposed(structure, hypothesis, effect, power)
        header, comments = study_comments(self._found, proposal)
        return study_text(proposal.study, header=header, comments=comments)

    def plot(self) -> "Figure":
        """The groups' mean paths, and the observed variances and correlations against each structure's."""
        from longplan.figures.pilot import pilot_figure

        proposal = self._found.proposal
        return pilot_figure(
            self._found.estimates, proposal.structure, proposal.study.labels, self._found.data.levels
        )

    def blocks(self) -> list[Block]:
        return pilot_blocks(self._found)

    def to_dict(self) -> dict[str, Any]:
        schedule, proposal = self._found.estimates.schedule, self._found.proposal
        return {
            "participants": self.participants,
            "observations": self.observations,
            "prevalence": self.prevalence,
            "exposed": self.exposed,
            "left_out": dict(self._found.data.left_out),
            "entry": {"reading": self._found.estimates.timeline.reading, **self._found.estimates.entry},
            "times": schedule.times.tolist(),
            "retention": schedule.retention.tolist(),
            "attendance": schedule.attendance.tolist(),
            "best": self.best,
            "fits": self.fits,
            "plan": {
                "structure": proposal.structure,
                "hypothesis": proposal.study.effect.hypothesis,
                "coefficient": proposal.coefficient,
                "effect_source": proposal.source,
                "n": proposal.n,
                "power": proposal.power,
            },
            "bootstrap": self._found.uncertainty and asdict(self._found.uncertainty),
            "notes": self.notes,
            "warnings": self._found.warnings,
        }

    def _fit(self, name: str) -> dict[str, Any]:
        fit, schedule = self._found.estimates.fits[name], self._found.estimates.schedule
        answer = {
            "coefficients": dict(fit.coefficients),
            "se": dict(fit.se),
            "covariance": dict(fit.covariance),
            "log_likelihood": fit.log_likelihood,
            "aic": fit.aic,
            "boundary": fit.boundary,
            "effect": fit.fractions(schedule.follow_up) | {"over": schedule.follow_up},
            "n": self._found.sizes[name],
        }
        return answer | (
            {"reliability_notation": fit.reliability_notation(schedule.times)} if name == "rs" else {}
        )

    def _proposed(self, structure: object, hypothesis: object, effect: object, power: object) -> Proposal:
        wish = checked_wish(
            self._found.wish, structure=structure, hypothesis=hypothesis, effect=effect, power=power
        )
        if wish == self._found.wish:
            return self._found.proposal
        study = self._found.proposal.study
        return propose(self._found.estimates, wish, {"title": study.title, "labels": study.labels.to_dict()})
