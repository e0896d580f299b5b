"""The docs' commands run, and their generated parts are current."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from manual import blocks, run_commands
from support import BINARY, ROOT, analyze, files_in, hfecg

PAGES = [*ROOT.glob("*.md"), ROOT / "data" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_every_table_and_figure_of_the_papers(tmp_path):
    run_commands("docs/papers.md", tmp_path)
    rows = re.findall(r"^\| (?:Table|Figure).*", (ROOT / "docs" / "papers.md").read_text(), re.MULTILINE)
    assert len(rows) == 22
    for row in rows:
        made = re.findall(r"`([^`]+)`", row.split("|")[3])
        assert made, row
        for words in made:
            if words.startswith("hfecg export"):
                assert len(hfecg(*words.split()[1:], cwd=tmp_path).stdout.splitlines()) > 1, row
            else:
                assert (tmp_path / words).stat().st_size > 3000, row


def test_every_output_file_is_named(tmp_path):
    for command in (
        "synth in --cohort resting --subjects 3 --duration 100 --fs 1000",
        "synth in/stress.h5 --exercise --duration 900 --fs 1000",
        "synth pci --cohort occlusion --subjects 2 --duration 100 --onset 20 --end 90 --fs 1000",
        "analyze in -o out --figures out",
        "cohort out --groups in/groups.csv -o out --figures out",
        "ischemia in/stress.h5 --protocol exercise -o out --figures out",
        "ischemia --manifest pci/manifest.csv -o out/pci",
        "cohort out/pci --groups pci/groups.csv -o out/pci --figures out",
    ):
        hfecg(*command.split(), cwd=tmp_path)
    section = (ROOT / "docs" / "results.md").read_text().split("## Reading")[0]
    named = set(re.findall(r"`([^`]+)`", section))
    written = [Path(name) for name in files_in(tmp_path / "out")]
    assert len(written) > 100
    for path in written:
        name = re.sub(r"^(synthetic_\w+|stress)", "NAME", path.name)
        if path.suffix in (".svg", ".png", ".pdf"):
            name = re.sub("-HF$", "-BAND", path.stem.split("-", 1)[1])
        assert name in named


def test_the_readme(tmp_path):
    subprocess.run([ROOT / "scripts" / "demo"], cwd=tmp_path, check=True)
    assert "Band envelopes" in (tmp_path / "hfecg-demo" / "synthetic.html").read_text()
    hfecg("synth", tmp_path / "archive", "--cohort", "resting", "--subjects", 2, "--duration", 10)
    run_commands("README.md", tmp_path)


def test_generated_pages_are_current():
    assert hfecg("columns").stdout.strip() in (ROOT / "docs" / "results.md").read_text()
    assert hfecg("settings").stdout in (ROOT / "docs" / "settings.md").read_text()


def test_a_table_that_is_asked_for_alone_lists_every_column():
    assert (
        hfecg("columns").stdout.count("| `amax_se_uv`") == hfecg("columns", "trend").stdout.count("| `amax_se_uv`") == 1
    )


def test_the_citation_is_of_this_version():
    assert f"\nversion: {hfecg('--version').stdout.split()[1]}\n" in (ROOT / "CITATION.cff").read_text()


def headings(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for link, heading in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / link if link else page
        assert target.exists() and (not heading or heading in headings(target)), f"{link}#{heading}"


def test_every_command_has_an_example_a_manual_page_and_a_line_in_the_docs(tmp_path):
    commands = set(re.findall(r"^  ([a-z]+)  ", hfecg("--help").stdout, re.MULTILINE)) - {"help"}
    hfecg("man", tmp_path)
    assert len(commands) > 10 and "analyze" in hfecg("completions", "bash").stdout
    for command in commands:
        assert f"  hfecg {command}" in hfecg(command, "--help").stdout.split("Example")[1]
        assert (tmp_path / f"hfecg-{command}.1").exists() and f"`{command}" in (
            ROOT / "docs" / "commands.md"
        ).read_text()


def test_the_architecture_page_names_every_folder_in_the_order_of_its_imports():
    folders = re.findall(r"^\| `(\w+)/` \|", (ROOT / "docs" / "architecture.md").read_text(), re.MULTILINE)
    assert sorted(folders) == sorted(path.name for path in (ROOT / "src").iterdir() if path.is_dir())
    for index, folder in enumerate(folders):
        sources = [path.read_text() for path in (ROOT / "src" / folder).rglob("*.rs") if path.name != "tests.rs"]
        assert set(re.findall(r"crate::(\w+)", "".join(sources))).isdisjoint(folders[index + 1 :]), folder


def test_the_library_example_reads_the_commands_curve(tmp_path):
    hfecg("synth", path := tmp_path / "s.h5", "--duration", 20)
    # `cargo test` builds it.
    printed = subprocess.check_output([BINARY.parent / "examples" / "from_file", path], text=True)
    peaks_uv = {lead: float(uv) for lead, uv in re.findall(r"^(\w+): ([\d.]+) µV", printed, re.MULTILINE)}
    curves = analyze(path).curves("bands/HF/coherent")
    assert peaks_uv == pytest.approx({lead: curve.max() for lead, curve in curves.items()}, abs=0.006)


def test_three_lines_lead_from_an_array_to_a_plot():
    (snippet,) = blocks("README.md", "python")
    assert len([line for line in snippet.splitlines() if line]) == 3
    array = "import signals; x = signals.render(signals.beat_times(10), 10, 5000, 3)"
    check = "import matplotlib.pyplot as plt; assert len(plt.gca().lines) == 3"
    script = "\n".join([array, snippet, check])
    subprocess.run(
        [sys.executable, "-Bc", script], cwd=ROOT / "tests", env=os.environ | {"MPLBACKEND": "agg"}, check=True
    )
