"""The files and the page that an adjustment leaves."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from markupsafe import Markup
from scipy.special import chdtrc

from cps_positioning.formats.output import prepare_output
from cps_positioning.formats.survey.calibration import write_calibration
from cps_positioning.formats.survey.control_points import point_rows, write_points
from cps_positioning.formats.survey.shot_files import ShotFile
from cps_positioning.formats.survey.shot_log import write_shot_log
from cps_positioning.formats.tables import write_table
from cps_positioning.geometry.angles import ARCSECOND, DEGREE
from cps_positioning.positioning.calibration import Calibration
from cps_positioning.positioning.solution import Solution
from cps_positioning.report import adjust_plots, page

MAX_ROWS = 500
UNLIKELY = 3.5  # standard deviations from what was expected, beyond which a calibration term gets a warning
_TERMS = (
    ("Inclinometer's roll bias", DEGREE, "°"),
    ("Inclinometer's pitch bias", DEGREE, "°"),
    ("Prism constant", 1e-3, " mm"),
    ("Collimation", ARCSECOND, '"'),
    ("Vertical index", ARCSECOND, '"'),
)
_RESIDUALS = ("station", "target", "range_mm", "azimuth_arcsec", "elevation_arcsec", "blunder")


class _Term(NamedTuple):
    """A calibration term as adjusted, and as it was `expected` beforehand with the standard deviation `allowed`."""

    label: str
    unit: float
    symbol: str
    value: float
    sigma: float
    expected: float
    allowed: float

    def shown(self, number: float) -> str:
        return f"{number / self.unit:.3f}{self.symbol}"


@dataclass(frozen=True)
class Adjustment:
    """The `solution` of the file called `name`."""

    name: str
    source: ShotFile
    solution: Solution

    def metrics(self) -> dict[str, float | None]:
        solution, freedom = self.solution, self.solution.degrees_of_freedom
        return {
            "shots": len(solution.survey.shots),
            "stations": len(solution.stations),
            "points": len(solution.names),
            "unfixed": len(solution.unfixed),
            "blunders": len(solution.blunders),
            "suspect_control": len(solution.suspect_control),
            "defect": solution.defect,
            "degrees_of_freedom": freedom,
            "sum_of_squares": solution.sum_of_squares * self.source.unit_sigma**2,
            "noise_ratio": math.sqrt(solution.sum_of_squares / freedom) if freedom > 0 else None,
            "largest_sigma_m": math.sqrt(max(np.einsum("nii->n", solution.covariances).max(), 0.0)),
        }

    def figures(self) -> list[tuple[str, str]]:
        metrics = self.metrics()
        counts = ("shots", "stations", "points", "blunders", "degrees_of_freedom")
        return [
            *((key.replace("_", " ").capitalize(), str(metrics[key])) for key in counts),
            ("Sum of squares", f"{round(metrics['sum_of_squares'] or 0, 9):.6g}"),
            ("Noise, seen / stated", "unchecked" if (ratio := metrics["noise_ratio"]) is None else f"{ratio:.2f}"),
            ("Largest 3D sigma", f"{1e3 * (metrics['largest_sigma_m'] or 0):.1f} mm"),
        ]

    def blunders(self) -> list[str]:
        survey, lines = self.solution.survey, []

        def named(index: int) -> str:
            return f"shot {index + 1} ('{survey.shots[index].station}' to '{survey.shots[index].target}')"

        for blunder in self.solution.blunders:
            fate = "is rejected" if blunder.rejected else "is weakened" if survey.reject_blunders else "is kept"
            others = " or ".join(map(named, blunder.alternatives[:3]))
            doubt = f"; the fault may instead be in {others}" if others else ""
            lines.append(f"{named(blunder.shot)} disagrees by {1e3 * blunder.size:.0f} mm and {fate}{doubt}")
        return lines

    def suspect_control(self) -> list[str]:
        lines, kept = [], not self.solution.survey.reject_blunders
        for suspect in self.solution.suspect_control:
            fate = "is kept" if kept else "is left out as control" if suspect.rejected else "is weakened"
            others = " or ".join(f"'{name}'" for name in suspect.alternatives[:3])
            doubt = f"; the shots cannot tell it from {others}, which may be the wrong one" if others else ""
            sight = "; the fault may instead be in the only sight to it" if suspect.seen_once else ""
            lines.append(
                f"control point '{suspect.name}' disagrees by {1e3 * suspect.size:.0f} mm and {fate}{doubt}{sight}"
            )
        return lines

    def warnings(self) -> list[str]:
        lines = [
            f"{term.label[0].lower()}{term.label[1:]} comes out as {term.shown(term.value)}, far from the "
            f"{term.shown(term.expected)} ± {term.shown(term.allowed)} allowed for; correct it, or allow for more"
            for term in self._terms()
            if abs(term.value - term.expected) > UNLIKELY * term.allowed > 0
        ]
        squares, freedom = self.solution.sum_of_squares, self.solution.degrees_of_freedom
        if freedom > 0 and squares >= 2.25 * freedom and chdtrc(freedom, squares) <= 1e-3:
            lines.append(
                f"the residuals are {math.sqrt(squares / freedom):.1f} times the stated noise, so the standard "
                "deviations are too small; check the noise levels, the control and the heights"
            )
        return lines

    def _terms(self) -> list[_Term]:
        survey, after = self.solution.survey, self.solution.calibration
        rig, before = survey.rig, survey.calibration or Calibration.from_data_sheet(survey.rig)
        allowed = before.sigmas
        if not allowed[3:].any():
            allowed[3:] = rig.sigma_axes if len({shot.face for shot in survey.shots}) > 1 else rig.sigma_axes_one_face
        numbers = zip(_TERMS, after.values, after.sigmas, before.values, allowed, strict=True)
        terms = [_Term(*name, *values) for name, *values in numbers]
        if after.range_scale:
            scale = before.range_scale or (0.0, 1e-6 * rig.sigma_range_scale)
            terms.append(_Term("Scale of the ranges", 1e-6, " ppm", *after.range_scale, *scale))
        for name, turn in after.ring_turns.items():
            prior = before.ring_turns.get(name, (0.0, rig.sigma_ring_turn))
            terms.append(_Term(f"Turn of the ring of '{name}'", DEGREE, "°", *turn, *prior))
        return terms

    def _learnt(self) -> list[tuple[str, str, str]]:
        """The calibration terms on which the shots have any bearing."""
        return [
            (term.label, term.shown(term.value), term.shown(term.sigma))
            for term in self._terms()
            if term.sigma > 0 and not math.isclose(term.sigma, term.allowed, rel_tol=1e-6)
        ]

    def write(self, folder: Path) -> list[str]:
        """Returns the names of the files."""
        solution, axes = self.solution, self.source.axes
        prepare_output(folder, also=["residuals.csv", "calibration.yaml"])
        write_shot_log(folder / "shots.csv", self.source.survey, axes)
        write_points(folder / "points.csv", solution, axes)
        fates = {blunder.shot: "rejected" if blunder.rejected else "suspect" for blunder in solution.blunders}
        residuals = (solution.residuals / (1e-3, ARCSECOND, ARCSECOND)).round(3) + 0.0
        rows = (
            (shot.station, shot.target, *(None if math.isnan(value) else value for value in values), fates.get(index))
            for index, (shot, values) in enumerate(zip(self.source.survey.shots, residuals.tolist(), strict=True))
        )
        write_table(folder / "residuals.csv", _RESIDUALS, rows)
        (folder / "metrics.json").write_text(json.dumps(self.metrics(), indent=2) + "\n")
        if learnt := self._learnt():
            write_calibration(folder / "calibration.yaml", solution.calibration)
        self._write_page(folder / "report.html", learnt)
        return ["report.html", "points.csv", "shots.csv", "residuals.csv", "metrics.json"] + [
            "calibration.yaml"
        ] * bool(learnt)

    def _write_page(self, path: Path, learnt: list[tuple[str, str, str]]) -> None:
        solution, source = self.solution, self.source
        plan = page.figure(adjust_plots.plan(solution, source.axes), "The points, sights and error ellipses from above")
        sections = [page.Section("Plan", plan)]
        for title, lines in (
            ("Notes", source.notes),
            ("Not fixed", solution.unfixed.values()),
            ("Suspect control", self.suspect_control()),
            ("Blunders", self.blunders()),
        ):
            if lines:
                sections.append(page.Section(title, _paragraphs(list(lines))))
        if solution.degrees_of_freedom > 0:
            picture = page.figure(adjust_plots.residuals(solution), "Each shot's residuals, in the order of the file")
            sections.append(page.Section("Residuals", picture))
        if learnt:
            sections.append(page.Section("Calibration", page.table(["Term", "Estimate", "Sigma"], learnt)))
        points = [
            (name, *(f"{value:.4f}" for value in values[:3]), *(f"{1e3 * value:.1f}" for value in values[3:]))
            for name, *values in point_rows(solution, source.axes)
        ]
        header = ["Name", "x (m)", "y (m)", "z (m)", "sx (mm)", "sy (mm)", "sz (mm)"]
        sections.append(page.Section("Points", page.table(header, points[:MAX_ROWS]) + _more(len(points))))
        lost = [f"{len(solution.unfixed)} points could not be fixed"] if solution.unfixed else []
        names = ", ".join(f"'{suspect.name}'" for suspect in solution.suspect_control[:5])
        lost += [f"the control disagrees with the shots at {names}"] if names else []
        alert = "; ".join(lost + self.warnings())
        subtitle = source.format + (f", a free network of defect {solution.defect}" if solution.defect else "")
        page.write_page(path, self.name, subtitle, sections, self.figures(), alert[:1].upper() + alert[1:] or None)


def _more(count: int) -> Markup:
    return page.paragraph(f"These are the first {MAX_ROWS} of {count}.") if count > MAX_ROWS else Markup()


def _paragraphs(lines: list[str]) -> Markup:
    sentences = (page.paragraph(f"{line[:1].upper()}{line[1:]}.") for line in lines[:MAX_ROWS])
    return Markup().join(sentences) + _more(len(lines))
