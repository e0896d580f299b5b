"""Reports, and results of the released format versions."""

import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from signals import beat_times, render, write_native
from support import ROOT, hfecg

SCRIPT = "<script>alert(1)</script>"
FIXTURES = ROOT / "tests" / "fixtures" / "format-1"
CHROMIUM = shutil.which("chromium")


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    uv = render(beat_times(60), 60, 1000)
    write_native(folder / "<img src=x onerror=alert(1)> #1.h5", uv, 1000, [SCRIPT, "B"])
    write_native(folder / "one lead.h5", uv[:1], 1000)
    write_native(folder / "no beats.h5", 0 * uv, 1000)
    hfecg("synth", folder / "demo.h5", "--duration", 110)
    (folder / "broken.h5").touch()
    hfecg("analyze", folder, "-o", folder / "out", "--report", "--figures", folder / "figures", status=1)
    hfecg("report", FIXTURES, "-o", folder / "out" / "fixtures")
    return folder


def test_names_are_text_and_figures_are_svg(reports):
    page = next((reports / "out").glob("<img*.html")).read_text()
    assert "<script" not in page and "<img" not in page and "&lt;script&gt;" in page
    figures = list((reports / "figures").glob("*.svg"))
    assert {"demo-envelopes-UHF.svg", "demo-slopes-and-angles.svg", "demo-spectra.svg"} <= {
        path.name for path in figures
    }
    assert all(ElementTree.parse(path).getroot().tag.endswith("svg") for path in figures)


def test_the_index_puts_the_doubtful_first(reports):
    page = (reports / "out" / "index.html").read_text()
    assert page.index("broken") < page.index("no beats") < page.index("demo")
    assert len(links := re.findall('href="([^"]+html)"', page)) == 4 and all(" " not in link for link in links)


def test_the_index_keeps_earlier_runs_and_a_stale_report_is_named(tmp_path):
    a, b = (write_native(tmp_path / f"{name}.h5", render(beat_times(12), 12, 1000), 1000) for name in "ab")
    for path in (a, b):
        hfecg("analyze", path, "-o", tmp_path / "out", "--report", "--from", 2)
    assert sorted(re.findall('href="([^"]+html)"', (tmp_path / "out" / "index.html").read_text())) == [
        "a.html",
        "b.html",
    ]
    (tmp_path / "out" / "index.html").write_text("my page")
    hfecg("report", tmp_path / "out")
    assert (tmp_path / "out" / "index.html").read_text() == "my page" and (tmp_path / "out" / "index-2.html").exists()
    assert "from 2 s" in (tmp_path / "out" / "a.html").read_text()
    assert "a.html" not in hfecg("analyze", a, "-o", tmp_path / "out", "--from", 2).stderr
    assert "a.html" in hfecg("analyze", a, "-o", tmp_path / "out").stderr


def test_resuming_writes_only_the_reports_that_are_missing_or_stale(tmp_path):
    paths = [write_native(tmp_path / f"{name}.h5", render(beat_times(12), 12, 1000), 1000) for name in "abc"]
    out = tmp_path / "out"
    hfecg("analyze", *paths, "-o", out, "--report")
    pages = {path.name: path.read_text() for path in out.glob("*.html")}
    kept, stale = ((out / name).stat() for name in ("a.html", "b.html"))
    os.utime(out / "b.html", (0, 0))
    (out / "c.html").unlink()
    hfecg("analyze", *paths, "-o", out, "--report")
    assert (out / "a.html").stat().st_mtime_ns == kept.st_mtime_ns and (out / "b.html").stat().st_mtime > stale.st_mtime
    assert {path.name: path.read_text() for path in out.glob("*.html")} == pages


def test_a_cohorts_report_is_of_the_chosen_averaging(tmp_path):
    hfecg("synth", tmp_path, "--cohort", "resting", "--subjects", 2, "--duration", 10, "--fs", 1000)
    hfecg("analyze", tmp_path, "-o", tmp_path / "out")
    flags = ["--groups", tmp_path / "groups.csv", "-o", tmp_path / "study", "--averaging", "envelope", "--report"]
    hfecg("cohort", tmp_path / "out", *flags)
    page = (tmp_path / "study" / "cohort.html").read_text()
    assert "envelope average" in page and "coherent average" not in page


@pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on the PATH")
def test_a_browser_loads_every_page_without_an_error_or_a_request(reports, tmp_path):
    def complaints(page):
        quiet = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
        flags = ["--headless", *quiet.split(), "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}"]
        flags += ["--host-resolver-rules=MAP * ~NOTFOUND", "--enable-logging=stderr", "--dump-dom"]
        flags += ["--no-sandbox"] * (os.geteuid() == 0)
        done = subprocess.run([CHROMIUM, *flags, page.as_uri()], capture_output=True, text=True, timeout=120)
        assert "<h1>" in done.stdout
        return [line for line in done.stderr.splitlines() if "CONSOLE" in line]

    pages = sorted((reports / "out").rglob("*.html"))
    assert len(pages) == 13 and [line for page in pages for line in complaints(page)] == []
    # The pages' security policy turns any request into a console error, as this one shows.
    (tmp_path / "asks.html").write_text(pages[0].read_text().replace("<h1>", '<img src="other.png"><h1>'))
    assert complaints(tmp_path / "asks.html")


def test_results_of_format_version_1_export_as_they_did():
    import hashlib

    expected = json.loads((FIXTURES / "exports.json").read_text())
    assert len(expected) == 3
    for name, tables in expected.items():
        assert set(hfecg("export", FIXTURES / name).stdout.split()) >= set(tables)
        for table, digest in tables.items():
            assert hashlib.sha256(hfecg("export", FIXTURES / name, table).stdout.encode()).hexdigest()[:16] == digest
