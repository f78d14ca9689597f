"""What a solution rests on, for the top of its report: data, mission, models, tide system and constraints."""

from collections.abc import Iterator

from grace_l2.config.forces import FROM_FILES, ForcesSettings
from grace_l2.config.schema import Config
from grace_l2.evaluation.simulated import simulation_record
from grace_l2.report.page import digits
from grace_l2.report.verdict import Summary


def setting(summary: Summary, config: Config) -> Iterator[tuple[str, str]]:
    """Rows of a heading and its text."""
    has_data = getattr(config.inputs, config.primary_input) is not None
    if simulation_record(config):
        yield "Data", "Simulated" + (", and judged against the true field" if config.inputs.truth else "")
    elif summary["simulated"]:
        yield "Data", "Taken to be simulated, because a true field is given"
    elif has_data:
        yield "Data", "Taken to be real: no record of a simulation lies beside them, and no truth is given"
    else:
        yield "Data", "Normal equations that do not say what they were made from"
    missions = (
        f"{name} ({', '.join(satellites)})" if satellites else name for name, satellites in summary["missions"].items()
    )
    yield "Mission", "; ".join(missions) or "Not recorded in normal equations"
    if has_data:
        yield "Models", "; ".join(_models(config)) or "None"
        others = [name for name in ForcesSettings.model_fields if hasattr(getattr(config.forces, name), "enabled")]
        used = [name for name in (*others, *config.forces.custom) if name not in FROM_FILES and config.uses(name)]
        yield "Other forces", ", ".join(used).replace("_", " ") or "None"
    if (own := config.submonthly).enabled:
        functions = f"{own.basis.replace('_', ' ')}, every {own.interval_s / 3600:g} h"
        yield "Sub-monthly fields", f"To degree {own.max_degree}, {functions}; constraint: {own.constraint}"
    if config.aod_errors.enabled and config.aod_errors.across_arcs:
        yield "De-aliasing errors", "Shared by all arcs and satellites"
    yield "Tide system", summary["tide_system"].replace("_", " ").capitalize()
    weights = [one for one in summary.get("variance_components", ()) if one["kind"] == "constraint"]
    yield "Constraints", "; ".join(f"{one['name']} (weight {digits(one['weight'])})" for one in weights) or "None"


def _models(config: Config) -> Iterator[str]:
    for name in FROM_FILES:
        if config.uses(name) and (path := getattr(config.inputs, name)):
            own = getattr(config.forces, name)
            cut = f", at most to degree {own.max_degree}" if own.max_degree else ""
            use = ", for editing only" if getattr(own, "use", "") == "editing" else ""
            yield f"{'AOD1B' if name == 'aod1b' else name.replace('_', ' ')}: {path.name}{cut}{use}"
