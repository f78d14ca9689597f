"""A commented config to start from."""

import json

from grace_l2.config.forces import FROM_FILES
from grace_l2.config.loading import load_config
from grace_l2.config.schema import InputsSettings

# The models to start from, under the names by which `fetch` knows them. FES2014b has the S1 that AOD1B leaves out.
PUBLISHED_INPUTS = {
    "level1b": "l1b/",
    "aod1b": "aod/",
    "sequence_of_events": "models/TN-01_SOE.txt",
    "static_field": "models/ITSG-Grace2018s.gfc",
    "ocean_tides": "models/FES2014b/",
    "atmospheric_tides": "models/TiME22/",
    "ocean_pole_tide": "models/desaiscopolecoef.txt",
}


def starting_config(recipe: str) -> str:
    """A commented config for a recipe: the inputs that it needs are filled in, optional ones are commented out."""
    config = load_config(recipe)
    has_gps = config.gps.enabled and not config.fits_spheres
    is_needed = {
        **dict.fromkeys((config.primary_input, *config.missing_models), True),
        "level1b": config.reads_level1b,
        **dict.fromkeys(("slr", "slr_stations", "slr_eccentricities"), config.slr.enabled),
        "first_orbits": config.fits_spheres,
        **dict.fromkeys(("gps_orbits", "antex"), config.gps.enabled is True),
        "kinematic_orbits": config.reads_kinematic_orbits,
        "sequence_of_events": config.reads_level1b and not config.mission.satellites,
    }
    is_optional = {
        **{name: getattr(config.forces, name).enabled for name in FROM_FILES},
        **dict.fromkeys(("gps_orbits", "gps_clocks", "antex", "gps_residual_maps"), has_gps),
        **dict.fromkeys(("truth", "technical_note", "kinematic_orbits"), False),
        "tide_covariance": config.tide_parameters.enabled or config.tide_errors.enabled,
        "aod_covariance": config.aod_errors.enabled,
        "submonthly_covariance": config.submonthly.enabled and config.submonthly.constraint == "covariance",
        **dict.fromkeys(("slr", "slr_stations", "slr_eccentricities", "slr_reflector", "first_orbits"), False),
        **dict.fromkeys(("slr_post_seismic", "slr_data_handling", "ocean_loading"), config.slr.enabled),
        **dict.fromkeys(("level1b", "sequence_of_events"), config.reads_level1b),
    }
    inputs = ""
    for name, field in InputsSettings.model_fields.items():
        if is_needed.get(name) or is_optional.get(name, True):
            comment_mark = "" if is_needed.get(name) else "# "
            path = PUBLISHED_INPUTS.get(name, f"path/to/{name}")
            inputs += f'# {field.description}\n{comment_mark}{name} = "{path}"\n'
    needs_no_advice = config.fits_spheres or config.estimated_spectra
    advice = "" if needs_no_advice else '  # for a real month, "operational" finds its own noise and faults'
    return f"""extends = {json.dumps(recipe)}{advice}

[period]
start = {config.period.start or "2016-02-01"}  # the first day, in GPS time
# days = 29         # or a list of dates; without it, to the end of the month

[inputs]  # relative to this file; `grace-l2 fetch` downloads those that it has an address for
{inputs}
# To do without a model that the recipe needs, switch it off by name:
# [forces]
# atmospheric_tides.enabled = false

[solution]
max_degree = {config.solution.max_degree}
"""
