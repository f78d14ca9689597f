"""Everything that stands in the way of a run, and what the run will need."""

from grace_l2.commands.needs import needs, require_memory
from grace_l2.commands.run.plan import period_of
from grace_l2.config.checks.idle import idle_in_files, idle_settings
from grace_l2.config.schema import Config
from grace_l2.inspection.checkup import Checkup, check_days, check_single_files
from grace_l2.io.messages import once_each
from grace_l2.missions.daily_archive import level1b_folder
from grace_l2.missions.kinematic_archive import kinematic_folder
from grace_l2.preprocessing.sources import source_of


def check(config: Config) -> Checkup:
    """Find what stands in the way of a run. Reads every input as a run would, but fits no orbit."""
    checkup = Checkup()
    source = None
    period = config.period
    checkup.problems += idle_settings(config, "run")
    checkup.notes += idle_in_files(config)
    with checkup.noting():
        source = source_of(config)
        checkup.warnings += source.warnings
        period = period_of(config, source)
    # The source stops at its first missing folder, so each is also checked alone.
    with checkup.noting():
        if config.reads_level1b:
            level1b_folder(config)
    with checkup.noting():
        if config.reads_kinematic_orbits:
            kinematic_folder(config)
    if not period.is_given:
        checkup.problems.append("The config has no period. Set period.start.")
    solutions = period.solutions() if period.is_given else {}
    check_single_files(config, checkup)
    check_days(config, source, solutions.values(), checkup)
    checkup.warnings = once_each(checkup.warnings)
    checkup.facts += [f"note: {text}" for text in once_each(checkup.notes)]
    day_count = len({day for days in solutions.values() for day in days})
    checkup.facts += needs(config, len(solutions), day_count)
    with checkup.noting():
        require_memory(config)
    return checkup
