"""What `pilot` returns."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from longplan.api.pilot_options import checked_wish
from longplan.api.result import Result
from longplan.documents.blocks import Block
from longplan.documents.pilot import effect_warning, missed_visits_note, pilot_blocks, study_comments
from longplan.files.data.reading import PilotData
from longplan.files.study_file import study_text
from planner.study.study import Study
from simulate.pilot.bootstrap import Uncertainty
from simulate.pilot.estimates import Estimates
from simulate.pilot.fits import CANDIDATES
from simulate.pilot.proposal import Proposal, Wish, n_by_structure, propose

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

    _data: PilotData
    _estimates: Estimates
    _wish: Wish
    _proposal: Proposal
    _uncertainty: Uncertainty | None
    _bootstrap_notes: tuple[str, ...]

    @property
    def participants(self) -> int:
        return self._estimates.data.people

    @property
    def observations(self) -> int:
        return len(self._estimates.data.outcome)

    @property
    def prevalence(self) -> float:
        return self._estimates.prevalence

    @property
    def exposed(self) -> str:
        return self._data.levels[1]

    @property
    def best(self) -> str:
        return self._estimates.best

    @property
    def n(self) -> int:
        return self._proposal.n

    @property
    def fits(self) -> dict[str, dict[str, Any] | None]:
        return {name: self._fit(name) if name in self._estimates.fits else None for name in CANDIDATES}

    @property
    def notes(self) -> list[str]:
        return [*self._warnings, self._effect_warning(self._proposal), *self._remarks]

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
        header, comments = study_comments(self, proposal)
        return study_text(proposal.study, header=header, comments=comments)

    def plot(self) -> "Figure":
        """The groups' mean paths, and the observed variances and correlations against each structure's."""
        from longplan.figures.pilot import pilot_figure

        proposal = self._proposal
        return pilot_figure(self._estimates, proposal.structure, proposal.study.labels, self._data.levels)

    def blocks(self) -> list[Block]:
        return pilot_blocks(self)

    def to_dict(self) -> dict[str, Any]:
        schedule, proposal = self._estimates.schedule, self._proposal
        return {
            "participants": self.participants,
            "observations": self.observations,
            "prevalence": self.prevalence,
            "exposed": self.exposed,
            "left_out": dict(self._data.left_out),
            "entry": {"reading": self._estimates.timeline.reading, **self._estimates.entry},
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
            "bootstrap": self._uncertainty and asdict(self._uncertainty),
            "notes": self.notes,
        }

    def _fit(self, name: str) -> dict[str, Any]:
        fit, schedule = self._estimates.fits[name], self._estimates.schedule
        answer = {
            "coefficients": dict(fit.coefficients),
            "se": dict(fit.se),
            "covariance": dict(fit.covariance),
            "log_likelihood": fit.log_likelihood,
            "aic": fit.aic,
            "boundary": fit.boundary,
            "effect": fit.fractions(schedule.follow_up) | {"over": schedule.follow_up},
            "n": self._sizes[name],
        }
        return answer | (
            {"reliability_notation": fit.reliability_notation(schedule.times)} if name == "rs" else {}
        )

    @cached_property
    def _sizes(self) -> dict[str, int | None]:
        return n_by_structure(self._estimates, self._proposal)

    @property
    def _warnings(self) -> list[str]:
        return [*self._data.warnings, *self._estimates.warnings]

    @property
    def _remarks(self) -> list[str]:
        missed = missed_visits_note(self._estimates.schedule)
        return [*self._data.notes, *self._estimates.notes, *missed, *self._bootstrap_notes]

    def _effect_warning(self, proposal: Proposal) -> str:
        tested = replace(self._wish, hypothesis=proposal.study.effect.hypothesis).tested
        return effect_warning(proposal, self._estimates.fits[proposal.structure], tested)

    def _proposed(self, structure: object, hypothesis: object, effect: object, power: object) -> Proposal:
        wish = checked_wish(
            self._wish, structure=structure, hypothesis=hypothesis, effect=effect, power=power
        )
        if wish == self._wish:
            return self._proposal
        study = self._proposal.study
        return propose(self._estimates, wish, {"title": study.title, "labels": study.labels.to_dict()})
