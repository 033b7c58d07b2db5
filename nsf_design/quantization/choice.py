"""Turning candidate constants into designs, and choosing among them."""

import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice
from typing import NamedTuple

from ..design import Design
from ..errors import NSFError, NSFWarning
from ..fixed.dither import Dither
from ..fixed.section import SectionCoefficients
from ..fixed.signal_format import SignalFormat
from ..ntf.ntf import wasted_db
from ..structures import STRUCTURES, Layout
from .candidates import Candidates, Constants
from .cost import logic_cells
from .goal import Goal
from .headroom import fits
from .plans import Plan
from .word_lengths import ROUND_OFF_DB, NoiseModel, round_off_db

_log = logging.getLogger("nsf")

#: The shares of the effort for scouting each plan, and for the two best.
_SCOUTING = 0.1
_SHARES = (0.5, 0.25)
#: A plan whose scout is this much larger than the best gets no more effort.
_HOPELESS = 1.1
#: At effort 1, this many constants' worth of candidates are costed in full, for each plan.
_FINALIST_CONSTANTS = 400
#: Ties go to even if sending them upward would shift the output by more than this many steps.
_MAX_BIAS = 2**-10
#: The shares of the round-off budget that the noise model is given, until a measurement agrees.
_ALLOWANCES = (1.0, 0.8, 0.6, 0.4, 0.2, 0.1, 0.03, 0.01, 1e-3, 1e-4)
#: Zeros outside the unit circle are harmless to the loop, but waste dB. This much is ignored.
_HARMLESS_WASTE_DB = 1e-6


class _Rank(NamedTuple):
    """Compared in this order; less is better."""

    clips: bool
    not_minimum_phase: bool
    cells: float


class _Costed(NamedTuple):
    rank: _Rank
    constants: Constants
    noise: NoiseModel


@dataclass(frozen=True)
class Chooser:
    goal: Goal
    #: Makes a design from what is left to decide.
    make: Callable[..., Design]
    dither: Dither

    def cheapest(self, rounds: Sequence[Sequence[Plan]], effort: float) -> Design:
        """From the first round whose winner fits the output, or else the first that has one."""
        winners = []
        for best in filter(None, (self._winner(plans, effort) for plans in rounds)):
            if self._can_fit(best):
                return self._measured(filter(fits, self._designs(best)))
            winners.append(best)
        if not winners:
            raise self._no_constants()
        if self.goal.ntf.spec and self.goal.ntf.spec.max_l1_norm:
            warnings.warn(
                "short constants raised the worst-case error beyond what the input level leaves; "
                "check the input limit, or lower `max_loss_db`",
                NSFWarning,
                stacklevel=3,
            )
        return self._measured(self._designs(winners[0]))

    def textbook(self, plan: Plan, signal_format: str | None) -> Design:
        constants = Candidates(plan, self.goal).common_word()
        if constants is None:
            raise self._no_constants()

        def design(text: str) -> Design:
            return self._design(constants, {}, signal_format=text)

        if signal_format:
            given = design(signal_format)
            if (added_db := round_off_db(given, self.goal)) > ROUND_OFF_DB:
                warnings.warn(
                    f"round-off in {signal_format} adds {added_db:.2f} dB to the noise in band; "
                    "give it more fraction bits, or leave the format out to have it chosen",
                    NSFWarning,
                    stacklevel=3,
                )
            return given

        def formats() -> Iterator[Design]:
            probe = design("Q99.63")  # Any valid format: it is only asked for its flow and widths.
            noise = NoiseModel(
                probe.datapath.flow, constants.quantized, self.goal, self.dither.error_power
            )
            least = max(noise.common_bits() + probe.output_bits - 2, probe.input_bits - 1)
            for bits in range(least, least + len(_ALLOWANCES)):
                narrow = SignalFormat(1, bits, probe.input_bits, probe.output_bits)
                wide = design(f"Q99.{bits}").datapath
                words = {name: wide.words[name] for name in wide.in_signal_format}
                yield design(str(narrow.widened(words)))

        return self._measured(formats())

    def _winner(self, plans: Sequence[Plan], effort: float) -> _Costed | None:
        """Scout each plan briefly, and spend the rest of the effort on the best two."""
        _log.info("searching CSD constants (%s)", ", ".join({p.structure: 0 for p in plans}))
        scouted = []
        for candidates in (Candidates(plan, self.goal) for plan in plans):
            if found := self._best(candidates, effort * _SCOUTING):
                scouted.append((found, candidates))
        # A wider search usually finds minimum phase where its scout did not.
        scouted.sort(key=lambda pair: (pair[0].rank.clips, pair[0].rank.cells))
        results = [found for found, _ in scouted]
        for (found, candidates), share in zip(scouted, _SHARES, strict=False):
            deeper = candidates.beam(effort * share) != candidates.beam(effort * _SCOUTING)
            if deeper and found.rank.cells <= _HOPELESS * results[0].rank.cells:
                results += filter(None, [self._best(candidates, effort * share)])
        if not results:
            return None
        best = min(results, key=lambda costed: costed.rank).constants
        return self._costed(best._replace(sections=tuple(map(_observable, best.sections))))

    def _best(self, candidates: Candidates, effort: float) -> _Costed | None:
        plan = candidates.plan
        count = max(1, round(effort * _FINALIST_CONSTANTS / len(plan.form.start)))
        finalists = list(islice(candidates.searched(effort), count))
        if not finalists and not plan.digit_limits:
            finalists = list(filter(None, [candidates.common_word()]))
        if not finalists:
            return None
        if STRUCTURES[plan.structure].layout is Layout.CASCADE:
            order = self._section_order(finalists[0], 2 + count)
            finalists = [_reordered(constants, order) for constants in finalists]
        return min(map(self._costed, finalists), key=lambda costed: costed.rank)

    def _section_order(self, constants: Constants, trials: int) -> list[int]:
        """The order leaves the NTF as it is, but decides how large the words between sections
        grow, and how much of each section's round-off the later ones shape away."""
        costs: dict[tuple[int, ...], _Rank] = {}

        def cost(order: list[int]) -> _Rank:
            if tuple(order) not in costs:
                costs[tuple(order)] = self._costed(_reordered(constants, order)).rank
            return costs[tuple(order)]

        sections = constants.sections
        by_radius = sorted(range(len(sections)), key=lambda i: abs(sections[i].sos[5]))
        best = min(by_radius, by_radius[::-1], key=cost)
        improved = True
        while improved:
            improved = False
            for i in range(len(best) - 1):
                swapped = [*best[:i], best[i + 1], best[i], *best[i + 2 :]]
                if len(costs) < trials and cost(swapped) < cost(best):
                    best, improved = swapped, True
        return best

    def _costed(self, constants: Constants) -> _Costed:
        family = STRUCTURES[constants.structure].family
        flow = STRUCTURES[family].flow(constants.sections, constants.taps)
        noise = NoiseModel(flow, constants.quantized, self.goal, self.dither.error_power)
        design = self._design(constants._replace(structure=family), noise.fraction_bits())
        waste_db = wasted_db(constants.quantized.zeros) - wasted_db(self.goal.ntf.zeros)
        return _Costed(
            _Rank(not fits(design), waste_db > _HARMLESS_WASTE_DB, logic_cells(design.datapath)),
            constants,
            noise,
        )

    def _design(self, constants: Constants, fraction_bits: dict[str, int], **more: str) -> Design:
        design = self.make(
            structure=constants.structure,
            sections=constants.sections,
            taps=constants.taps,
            fraction_bits=fraction_bits,
            **more,
        )
        # Ties that all go upward give the error a mean of half a step of the quantizer's input.
        datapath = design.datapath
        grid = max(datapath.grids[name] for name in datapath.flow.quantizer.sources)
        bias = abs(constants.quantized.response(0.0)) * 2.0 ** -(grid + 1)
        return replace(design, ties_to_even=True) if bias > _MAX_BIAS else design

    def _designs(self, costed: _Costed) -> Iterator[Design]:
        """With ever longer words."""
        for bits, _ in groupby(map(costed.noise.fraction_bits, _ALLOWANCES)):
            yield self._design(costed.constants, bits)

    def _can_fit(self, costed: _Costed) -> bool:
        """Round-off counts in the worst case too, so longer words may make a design fit."""
        if not costed.rank.clips:
            return True
        return fits(self._design(costed.constants, costed.noise.fraction_bits(_ALLOWANCES[-1])))

    def _measured(self, designs: Iterator[Design]) -> Design:
        """The first of `designs` whose round-off is within the budget."""
        for design in designs:
            if (added_db := round_off_db(design, self.goal)) <= ROUND_OFF_DB:
                return design
        warnings.warn(
            f"round-off adds {added_db:.2f} dB to the noise in band, even with long words; "
            "try another structure",
            NSFWarning,
            stacklevel=4,
        )
        return design

    def _no_constants(self) -> NSFError:
        return NSFError(
            f"no constants keep this NTF within {self.goal.loss_db:g} dB and its limits; allow "
            "more with `max_loss_db`, relax `max_gain_db` or `max_pole_radius`, "
            "or choose another structure"
        )


def _observable(section: SectionCoefficients) -> SectionCoefficients:
    """Without its second state, if that cannot reach the output."""
    if section.order == 2 and not section.a[0][1]:
        return SectionCoefficients([section.a[0][:1]], section.b[:1])
    return section


def _reordered(constants: Constants, order: Sequence[int]) -> Constants:
    if len(order) != len(constants.sections):  # The search has dropped a section that did nothing.
        return constants
    return constants._replace(sections=tuple(constants.sections[i] for i in order))
