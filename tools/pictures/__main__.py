"""Draws the pictures of the manual into docs/pictures. It needs the output of `make tide-covariance`."""

import io
from pathlib import Path

from PIL import Image

from grace_l2.report.figures import as_png
from tools.pictures import results
from tools.pictures.data_flow import draw_data_flow
from tools.pictures.runs import process_world

PICTURES = Path("docs/pictures")


def save(name: str, png: bytes) -> None:
    """Save a picture with a palette of 256 colours, which makes its file about three times smaller."""
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(PICTURES / name, optimize=True)
    print(f"Drew {PICTURES / name}", flush=True)


def main() -> None:
    browser = results.find_browser()
    print("Processing a small simulated world. This takes about ten minutes.", flush=True)
    process_world()
    PICTURES.mkdir(exist_ok=True)
    save("data_flow.png", as_png(draw_data_flow()))
    save("report.png", results.report(browser))
    save("residual_spectra.png", results.residual_spectra())
    save("experiment.png", results.experiment())
    save("error_budget.png", results.error_budget())
    save("mascons.png", results.mascons())
    save("speed.png", results.speed())


if __name__ == "__main__":
    main()
