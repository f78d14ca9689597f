"""The kinds of job that write to a folder."""

from dataclasses import dataclass


@dataclass(frozen=True)
class JobKind:
    """A kind of job. `name` is that of its record, and `title` is for messages.

    The file `last` is removed first and put in place last, so a folder that has it holds a whole result. The file
    `marker` shows that the job has been in a folder. The job stays out of the folders of its `rivals`.
    """

    name: str
    title: str
    last: str = ""
    marker: str = ""
    rivals: tuple["JobKind", ...] = ()


RUN = JobKind("run", "a run", "summary.json", "work/keys.json")
SOLUTION = JobKind("solve", "a solution", "summary.json", "summary.json", (RUN,))
SWEEP = JobKind("sweep", "a sweep", "results.csv", rivals=(RUN, SOLUTION))
OVERVIEW = JobKind("overview", "a run of months")
DEPARTURE = JobKind("departure", "an iteration")
DEMO = JobKind("demo", "the demo")
FORCES = JobKind("forces", "a list of forces")
SIMULATION = JobKind("simulate", "a simulation", "run.toml", "simulation.json")
COMPARISON = JobKind("compare", "a comparison", "comparison.json", rivals=(RUN, SOLUTION))
REAL_MONTH = JobKind("real-month", "a real month", "real_month.json", rivals=(RUN, SOLUTION))
DIAGNOSIS = JobKind("diagnosis", "a real month", "diagnosis.txt", rivals=(RUN, SOLUTION))
FILTERING = JobKind("filter", "a filtering of fields", "filter.json", rivals=(RUN, SOLUTION))
PREDICTION = JobKind("predict", "a prediction", "prediction.json", rivals=(RUN, SOLUTION))
VALIDATION = JobKind("validate", "a validation", "validation.json", rivals=(RUN, SOLUTION))
ORBIT_TEST = JobKind("orbit-test", "an orbit test", "orbit_test.json", rivals=(RUN, SOLUTION))
MEAN_FIELD = JobKind("mean-field", "a mean field", "mean_field.json", rivals=(RUN, SOLUTION))
MASCONS = JobKind("mascons", "mascons", "mascons.json", rivals=(RUN, SOLUTION))
DEALIASING = JobKind("dealias", "a de-aliasing product", "dealias.json", rivals=(RUN, SOLUTION, SIMULATION))
