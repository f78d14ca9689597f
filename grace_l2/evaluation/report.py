"""report.html: one file that opens offline."""

import base64
import json
from dataclasses import dataclass
from typing import Any

import jinja2

from force_models.stokes import Stokes
from grace_l2.evaluation.closed_loop import closed_loop_maps
from grace_l2.evaluation.water_height import difference
from orbit.vectors import Array


@dataclass(frozen=True)
class SolvedField:
    field: Stokes
    sigmas: Array
    reference: Stokes
    truth: Stokes | None = None


def render_report(summary: dict[str, Any], solved: SolvedField) -> str:
    from grace_l2.evaluation import figures  # matplotlib takes a second to load, and only one rank needs it

    top = solved.field.max_degree
    change = difference(solved.field, solved.reference, top)
    maps = {"Solution minus background, unfiltered": change}
    spectra = {"Solution minus background": change, "Formal error": solved.sigmas}
    if solved.truth is not None:
        maps = closed_loop_maps(solved.field, solved.reference, solved.truth)
        spectra["True error"] = maps["Recovered minus true"]
    images = {
        "maps": figures.water_height_maps(maps),
        "spectra": figures.degree_amplitude_plot(spectra, solved.field.radius),
    }
    environment = jinja2.Environment(loader=jinja2.PackageLoader("grace_l2", "evaluation"), autoescape=True)
    return environment.get_template("report.html").render(
        **summary,
        images={name: base64.b64encode(png).decode() for name, png in images.items()},
        config_text=json.dumps(summary["provenance"]["config"], indent=1),
    )
