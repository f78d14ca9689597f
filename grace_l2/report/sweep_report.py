"""The report of a sweep."""

from collections.abc import Mapping, Sequence

from grace_l2.evaluation.sweep_statistics import solution_label
from grace_l2.io.csv_tables import Row
from grace_l2.report import verdict
from grace_l2.report.page import Fact, Page, Picture, Table, counted, digits
from grace_l2.report.sweep_figures import Variants, residual_title

# The columns of means.csv that are shown: each one's key, and the heading's unit per SI unit.
_COLUMNS = {
    "Ocean noise (cm)": ("ocean_wrms_m", 100.0),
    "Its standard deviation (cm)": ("ocean_wrms_m_sd", 100.0),
    "Minus the first variant (cm)": ("ocean_wrms_m_diff", 100.0),
    "Standard error of that (cm)": ("ocean_wrms_m_diff_se", 100.0),
    "Error, unfiltered (cm)": ("error_rms_m", 100.0),
    "Formal error (cm)": ("formal_error_m", 100.0),
    "Error over formal error": ("error_over_sigma_rms", 1.0),
    "σ₀": ("sigma0", 1.0),
    "Pre-fit range-rate RMS (µm/s)": ("range_rate_rms_m_s", 1e6),
    "Days": ("days", 1),
}


def sweep_page(variants: Variants, means: Sequence[Row], figures: Mapping[str, tuple[bytes, str]]) -> Page:
    """The report of a sweep. `means` are the rows of means.csv, and `figures` has each PNG with its caption."""
    noise = {row["variant"]: 100 * row["ocean_wrms_m"] for row in means}
    ranked = sorted(noise, key=noise.__getitem__)
    facts = [
        Fact("Variants", str(len(variants))),
        Fact("Least ocean noise", f"{digits(noise[ranked[0]])} cm", ranked[0]),
        Fact("Most ocean noise", f"{digits(noise[ranked[-1]])} cm", ranked[-1]),
    ]
    facts += [Fact(key.title(), str(means[0][key])) for key in ("repeats", "months") if means[0][key] > 1]
    text = f"“{ranked[0]}” has the least noise over the ocean."
    if close := sum(noise[name] <= 1.01 * noise[ranked[0]] for name in ranked[1:]):
        text += f" Within 1 % of it: {counted(close, 'other')}."
    if not all("closed_loop" in variant.summaries[0] for variant in variants.values()):
        text += " Without a truth, that favours whichever variant is held closest to its background."
    page = Page(f"Sweep of {counted(len(variants), 'variant')}", text, facts, _warnings(variants))

    def pictures(*names: str) -> list[Picture]:
        return [Picture(*figures[name]) for name in names if name in figures]

    shown = {name: column for name, column in _COLUMNS.items() if any(row[column[0]] is not None for row in means)}
    table = Table.of(means, {"Variant": "variant", "Worst verdict": "verdict", **shown})
    page.add("Variants", [*pictures("ocean_rms"), table])
    page.add("Month by month", pictures("time_series"))
    page.add(residual_title(variants), pictures("comparison", "maps", "triangles"))
    version = next(iter(variants.values())).summaries[0]["provenance"]["version"]
    made_by = (
        f"Made by grace-l2 {version}. Each variant's folder records its config. "
        "Each figure lies beside this page as PNG and PDF, with its numbers as CSV."
    )
    page.add("Provenance", [made_by, Table.of(means, {"Variant": "variant", "First folder": "folder"})])
    return page


def _warnings(variants: Variants) -> list[str]:
    """Each doubt and warning once, with the solutions that have it."""
    holders: dict[str, list[str]] = {}
    for variant in variants.values():
        for row, summary in zip(variant.rows, variant.summaries, strict=True):
            for text in dict.fromkeys([*verdict.doubts(summary, variant.settings), *summary["warnings"]]):
                holders.setdefault(text, []).append(solution_label(row, variant.rows[-1]["repeat"] > 1))
    count = sum(len(variant.rows) for variant in variants.values())
    return [f"{'All' if len(names) == count else ', '.join(names)}: {text}" for text, names in holders.items()]
