"""report.html in headless Chromium."""

import csv
import io
import json
import shutil
from contextlib import contextmanager

import pytest
from helpers import command, logistic, required, write_sweep
from playwright.sync_api import expect, sync_playwright

HOSTILE = "=1+1 </script><img src=x onerror=\"document.title='run'\"> $x$ {{7*7}}"
SPECIES = '=<b>"a",b</b>'


@contextmanager
def opened(report, width=1280):
    browser_path = required(
        "Chromium",
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome"),
    )
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser_path).new_page(
            viewport={"width": width, "height": 900}, offline=True
        )
        trouble = []
        page.on(
            "console",
            lambda message: message.type == "error" and trouble.append(message.text),
        )
        page.on("pageerror", lambda error: trouble.append(str(error)))
        page.on(
            "request",
            lambda request: (
                request.url.startswith(("file:", "blob:", "data:"))
                or trouble.append(request.url)
            ),
        )
        page.goto(report.as_uri())
        expect(page.locator(".sweep:not([data-ready])")).to_have_count(
            0, timeout=60_000
        )
        yield page
        assert trouble == []


@pytest.mark.parametrize("width", [1280, 375])
def test_cells_by_pointer_and_keyboard(finished, tmp_path, width):
    with (finished / "results" / "map" / "summary.csv").open() as stream:
        rows = {
            (row["sigma1"], row["sigma2"], row["species"]): row
            for row in csv.DictReader(stream)
        }
    with opened(
        shutil.copy(finished / "results" / "report.html", tmp_path / "alone.html"),
        width,
    ) as page:
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(
            "[...document.images].every((image) => image.naturalWidth > 0)"
        )
        assert page.locator(".equations img").count() == 2
        expect(page.locator(".claim math").first).to_be_visible()
        expect(page.locator("details .claim").first).to_be_hidden()
        for text in ("Theorem 4.5", "Wilson 95%", "numba", "not covered by theory"):
            expect(page.locator("main")).to_contain_text(text)

        plot, readout = page.locator(".plot"), page.locator(".readout")
        plot.focus()
        page.keyboard.press("ArrowRight")
        page.keyboard.press("ArrowUp")
        row = rows["0.5", "0.7", "predator"]
        for text in (
            "σ₁ = 0.5, σ₂ = 0.7",
            f"{float(row['invasion_rate']):.4g}",
            f"{float(row['ci_high']):.3g}",
            row["theory"],
            f"{float(row['measured_rate']):.4g}",
        ):
            expect(readout).to_contain_text(text)

        plot.scroll_into_view_if_needed()
        area = plot.locator(".nsewdrag").first.bounding_box()
        page.mouse.move(
            area["x"] + 0.9 * area["width"], area["y"] + 0.8 * area["height"]
        )
        expect(readout).to_contain_text("σ₁ = 1, σ₂ = 0.1")


def test_saving(finished):
    with opened(finished / "results" / "report.html") as page:

        def saved(name):
            with page.expect_download() as download:
                page.get_by_role("button", name=name).first.click()
            return download.value.path().read_bytes()

        assert (
            saved("Save summary.csv")
            == (finished / "results" / "map" / "summary.csv").read_bytes()
        )
        assert (
            saved("Save SVG")
            == (
                finished / "results" / "map" / "figures" / "phase_diagram.svg"
            ).read_bytes()
        )
        assert (
            saved("Save PDF")
            == (
                finished / "results" / "map" / "figures" / "phase_diagram.pdf"
            ).read_bytes()
        )
        assert saved("Save PNG").startswith(b"\x89PNG")


@pytest.mark.long
def test_every_shape_of_grid_and_hostile_text(tmp_path):
    claims = [{"source": HOSTILE, "when": "s > 1", "then": {SPECIES: "extinct"}}]
    model = logistic() | {
        "title": HOSTILE,
        "source": HOSTILE,
        "species": {SPECIES: ["x"]},
        "claims": claims,
    }
    grids = {
        "three": {"s": [0, 1, 2], "r": [0.1, 1], "b": [1, 4]},
        "one": {"s": [0.01, 0.1, 1, 10]},
        "none": {},
    }
    sweeps = {name: {"grid": grid} for name, grid in grids.items()}
    (tmp_path / "sweep.json").write_text(
        json.dumps(
            {
                "defaults": {"model": model, "replicates": 16, "horizon": 40},
                "sweeps": sweeps,
            }
        )
    )
    command("run", "sweep.json", cwd=tmp_path)

    for name in ("summary.csv", "claims.csv", "rates.csv", "boundaries.csv"):
        fields = [
            field
            for row in csv.reader(
                io.StringIO((tmp_path / "results" / "three" / name).read_text())
            )
            for field in row
        ]
        assert not any(field.startswith("=") for field in fields)
        assert any(field.startswith("'=") for field in fields)
    with opened(tmp_path / "results" / "report.html") as page:
        assert page.title() == "ecosweep report"
        assert page.locator("h2").all_text_contents() == [HOSTILE] * 3
        first = page.locator(".sweep").first
        expect(first.locator(".readout")).to_contain_text(SPECIES)
        expect(first.locator(".legendtext").first).to_contain_text(SPECIES)
        first.locator("select").nth(1).select_option("4")
        expect(first.locator(".readout")).to_contain_text("s = 0, r = 0.1, b = 4")
        for select in page.locator(".controls label:first-child select").all():
            for index in range(select.locator("option").count()):
                select.select_option(index=index)


@pytest.mark.slow
def test_a_hundred_thousand_cells(tmp_path):
    grid = {
        "sigma1": {"from": 0, "to": 1.197, "points": 400},
        "sigma2": {"from": 0, "to": 1.245, "points": 250},
    }
    command(
        "run",
        write_sweep(tmp_path, grid=grid, replicates=4, horizon=1).name,
        cwd=tmp_path,
    )
    with opened(tmp_path / "results" / "report.html") as page:
        page.locator(".plot").focus()
        for key in ("Shift+ArrowRight", "ArrowUp"):
            page.keyboard.press(key)
        expect(page.locator(".readout")).to_contain_text("σ₁ = 0.03, σ₂ = 0.005")
        page.locator("select").select_option("invasion rate: predator")
        expect(page.locator(".colorbar")).to_be_visible()


@pytest.mark.long
def test_a_cell_that_was_not_simulated_says_so(tmp_path):
    keys = {"model": logistic(), "grid": {"s": [0.2, 0.6, 2.2]}, "refine": 2}
    command("run", write_sweep(tmp_path, **keys).name, cwd=tmp_path)
    with opened(tmp_path / "results" / "report.html") as page:
        readout = page.locator(".readout")
        expect(readout).not_to_contain_text("not simulated")
        page.locator(".plot").focus()
        page.keyboard.press("ArrowRight")
        # The axis is spaced in logs, so a quarter of its first step is a factor.
        expect(readout).to_contain_text(f"s = {0.2 * 3**0.25:.6f} was not simulated")
        expect(readout).to_contain_text("that was is at s = 0.2")
