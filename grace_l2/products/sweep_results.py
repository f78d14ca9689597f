"""The results of a sweep: its variants side by side."""

from pathlib import Path

from grace_l2.config.schema import Config
from grace_l2.evaluation.water_height import difference
from grace_l2.formats.gravity.fields import read_field
from grace_l2.formats.normals.stored import read_normals_header
from grace_l2.io.csv_tables import Row, write_csv
from grace_l2.io.files import write_file
from grace_l2.products.publishing import Summary


def variant_row(name: str, folder: str, summary: Summary) -> Row:
    """The row of `results.csv` for the variant that was run in `folder`."""
    loop = summary.get("closed_loop", {})
    rates = [arc["range_rate_rms_m_s"] for arc in summary["arcs"] if arc["range_rate_rms_m_s"] is not None]
    return {
        "variant": name,
        "ocean_wrms_m": summary["ocean_wrms_m"],
        "error_rms_m": loop.get("error_rms_m"),
        "error_over_sigma_rms": loop.get("error_over_sigma_rms"),
        "sigma0": summary["sigma0"],
        "range_rate_rms_m_s": sum(rates) / len(rates) if rates else None,
        "days": len(summary["days"]),
        "arcs": len(summary["arcs"]),
        "left_out_spans": len(summary["left_out"]),
        "bad_days": " ".join(filter(None, (verdict["bad_day"] for verdict in summary.get("leave_one_out", ())))),
        "folder": folder,
        "verdict": summary["verdict"]["status"],
    }


def write_sweep_results(out: Path, draft: Path, rows: list[Row], runs: list[tuple[Config, Summary]]) -> None:
    """Write the table, the plot and the report into `draft`. The folders of the variants are below `out`."""
    from grace_l2.report.field_parts import degree_amplitude_plot
    from grace_l2.report.sweep_report import Variant, sweep_page

    write_csv(draft / "results.csv", rows)
    variants = {}
    for row, (config, summary) in zip(rows, runs, strict=True):
        folder = out / row["folder"]
        truth = config.inputs.truth
        field = read_field(folder / "solution.gfc").constant
        against = read_field(truth).constant if truth else read_normals_header(folder / "normals.h5").reference
        residual = difference(field, against, field.max_degree)
        variants[row["variant"]] = Variant(row, summary, config.evaluation, residual)
    title = "Solution minus truth" if truth else "Solution minus background"
    curves = {name: variant.residual for name, variant in variants.items()}
    write_file(draft / "comparison.png", degree_amplitude_plot(curves, field.radius, title))
    if any(config.products.report for config, _ in runs):
        write_file(draft / "report.html", sweep_page(variants, field.radius, title).html())
