"""Whole processes timed in turn on synthetic recordings."""

from __future__ import annotations

import argparse
import json
import shlex
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

from formats import write_ishne
from from_python import LAYOUTS
from inputs import SHORT_RECORDS, Inputs
from timing import Command, Run, in_turn, ratio, run
from validation.runner import BINARY

HERE = Path(__file__).parent
LOAD_LEAD_II = "import h5py, sys; ecg = h5py.File(sys.argv[1])['ecg']; uv = ecg[1] * ecg.attrs['uv_per_unit'][1]; "
SLEEPECG = LOAD_LEAD_II + "import sleepecg; sleepecg.detect_heartbeats(uv, 5000)"
NEUROKIT = (
    LOAD_LEAD_II + "import neurokit2 as nk; clean = nk.ecg_clean(uv, 5000); "
    "nk.ecg_delineate(clean, nk.ecg_peaks(clean, 5000)[1], 5000)"
)
H5PY_READ = "import h5py, sys; h5py.File(sys.argv[1])['ecg'][:]"
PANDAS_READ = "import pandas, sys; pandas.read_csv(sys.argv[1], sep=sys.argv[2], decimal=sys.argv[3])"


class Bench(Inputs):
    def __init__(self, folder: Path, rounds: int, record: Path | None, earlier: Path | None) -> None:
        super().__init__(folder)
        self.rounds, self.record, self.earlier = rounds, record, earlier

    def archives(self, duration_s: int) -> dict[str, Path]:
        return {
            f"{duration_s // 60} minutes": self.synthetic(duration_s),
            "The same in gzip": self.packed(duration_s),
            f"{SHORT_RECORDS} ten-second records": self.short_records(),
        }

    def hfecg(self, path: Path, *flags: object, backend: str = "cpu") -> Command:
        return [BINARY, "analyze", path, "-o", self.folder / "out", "--force", "--backend", backend, *flags]

    def baseline(self) -> None:
        scipy = [sys.executable, HERE / "scipy_pipeline.py", self.workload]
        runs = in_turn(
            self.rounds, cpu=self.hfecg(self.workload), scipy=scipy, gpu=self.hfecg(self.workload, backend="gpu")
        )
        ratio("SciPy over the CPU backend", runs["scipy"], runs["cpu"])
        ratio("SciPy over the shaders (see `hfecg devices` for the adapter)", runs["scipy"], runs["gpu"])
        print("Peak MB: " + ", ".join(f"{name} {own.peak_mb:.0f}" for name, own in runs.items()))

    def threads(self) -> None:
        for length, path in (("30 minutes", self.workload), ("Two hours", self.synthetic(7200))):
            one = self.hfecg(path, "--threads", 1)
            # Cores that share a cache, a memory bus or a host do not give twice the work. This shows what they give.
            other = [self.folder / "other" if word == self.folder / "out" else word for word in one]
            pair = ["sh", "-c", f"{shlex.join(map(str, one))} & {shlex.join(map(str, other))} && wait $!"]
            runs = in_turn(4 * self.rounds, 1, one=one, two=self.hfecg(path, "--threads", 2), pair=pair)
            ratio(f"{length}, one thread over two", runs["one"], runs["two"])
            ratio(f"{length}, over half of two such processes at once", runs["one"], Run(runs["pair"].seconds / 2, 0))

    def parallelism(self) -> None:
        for label, path in self.archives(3600).items():
            command = [str(BINARY), "bench", str(path), "--backend", "cpu", "--json", "--runs", str(self.rounds)]
            (cpu,) = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["backends"]
            times = ", ".join(f"{name} {seconds:.4f}" for name, seconds in cpu["model"].items())
            print(f"{label}, parallelism by the model: {cpu['parallelism']:.1f} ({times})", flush=True)

    def memory(self) -> None:
        if not (folder := self.folder / "long").exists():
            folder.mkdir()
            for copy in range(8):
                (folder / f"{copy}.h5").hardlink_to(self.packed(3600) if copy % 2 else self.synthetic(3600))
        for flags in (("--threads", 2), ("--threads", 16), ("--threads", 16, "--memory", "200M")):
            peak_mb = run(self.hfecg(folder, *flags)).peak_mb
            print(f"Eight hours in eight files with {shlex.join(map(str, flags))}: {peak_mb:.0f} MB", flush=True)

    def works(self) -> dict[str, tuple[Path, list[object]]]:
        """Each input with its flags."""
        return {label: (path, []) for label, path in self.formats().items()} | {
            "--mains 50": (self.workload, ["--mains", 50]),
            "--only bands": (self.workload, ["--only", "bands"]),
            "Two pacing pulses a beat": (self.paced(), []),
            "Two hours at 1 kHz, 8 leads": (self.eight_leads(), []),
            "Two hours at 1 kHz, 12 leads": (self.synthetic(7200, 1000), []),
            f"{SHORT_RECORDS} ten-second records": (self.short_records(), []),
            "CSV": (self.text(False), []),
            "CSV with decimal commas": (self.text(True), []),
            "WFDB in FLAC": (self.flac(), []),
            "HDF5 with scale-offset": (self.scale_offset(), []),
        }

    def beside_earlier(self, label: str, command: Command) -> None:
        """The earlier release has a folder of results of its own."""
        commands = {"now": command}
        if self.earlier:
            moved = (self.folder / "old" if word == self.folder / "out" else word for word in command[1:])
            commands["earlier"] = [self.earlier, *moved]
        # The first run finds the cache cold, and a resumed one has nothing to resume.
        slowest_s = max(run(own).seconds for own in commands.values())
        runs = in_turn(self.rounds * (4 if slowest_s < 2 else 1), 1, **commands)
        print(f"{label}: {runs['now'].seconds:.3f} s, {runs['now'].peak_mb:.0f} MB", flush=True)
        if self.earlier:
            earlier = runs["earlier"]
            ratio(f"  the earlier release ({earlier.peak_mb:.0f} MB) over this build", earlier, runs["now"])

    def work(self) -> None:
        for label, (path, flags) in self.works().items():
            self.beside_earlier(label, self.hfecg(path, *flags))
        resumed = [word for word in self.hfecg(self.short_records(), "--report") if word != "--force"]
        self.beside_earlier(f"{SHORT_RECORDS} records resumed with --report", resumed)

    def many(self) -> None:
        def runs(folder: Path) -> dict[str, Run]:
            out, first = self.folder / "out", self.hfecg(folder)
            commands = {
                "analyze": first,
                "resuming": [word for word in first if word != "--force"],
                "cohort": [
                    BINARY,
                    "cohort",
                    out,
                    "--groups",
                    folder / "groups.csv",
                    "-o",
                    self.folder / "study",
                    "--force",
                ],
            }
            # One after another, so that the results are in the page cache for few and for many alike.
            return {name: in_turn(self.rounds, 1, own=command)["own"] for name, command in commands.items()}

        few, many = runs(self.archive(1000)), runs(self.archive(10_000))
        for name, own in many.items():
            ratio(f"10,000 recordings ({own.peak_mb:.0f} MB) over 1,000, {name}", own, few[name])

    def pandas(self) -> None:
        for has_commas, marks in ((False, ",."), (True, ";,")):
            path = self.text(has_commas)
            runs = in_turn(
                self.rounds, 1, hfecg=self.hfecg(path), pandas=[sys.executable, "-c", PANDAS_READ, path, *marks]
            )
            ratio(f"pandas reading {path.name} over hfecg analysing it", runs["pandas"], runs["hfecg"])

    def card(self) -> None:
        path = self.formats()["int16 HDF5"]
        command = [str(BINARY), "bench", str(path), "--json", "--runs", str(self.rounds)]
        report = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        (cpu, gpu), minutes = report["backends"], report["workload"]["duration_s"] / 60
        traffic, file_bytes = gpu["gpu"], 2 * report["workload"]["samples"]
        print(f"On {gpu['device']}")
        ratio("The host's processor time over the CPU backend's", Run(gpu["host_s"], 0), Run(cpu["host_s"], 0))
        waits, buffers = (traffic[name] / minutes for name in ("waits", "buffers_created"))
        print(f"For each minute: {waits:.2f} waits, {buffers:.2f} buffers created")
        up, back = (traffic[name] / file_bytes for name in ("bytes_uploaded", "bytes_read_back"))
        print(f"Of an int16 file's bytes: {up:.3f} uploaded, {back:.3f} read back")
        print(f"Largest relative difference between the backends: {report['largest_relative_difference']:.1e}")

    def gzip(self) -> None:
        path = self.packed(1800)
        runs = in_turn(self.rounds, hfecg=self.hfecg(path), h5py=[sys.executable, "-c", H5PY_READ, path])
        ratio("h5py reading gzip chunks over hfecg analysing them", runs["h5py"], runs["hfecg"])

    def duration(self) -> None:
        runs = in_turn(self.rounds, short=self.hfecg(self.workload), long=self.hfecg(self.synthetic(18_000)))
        ratio("Five hours over 30 minutes", runs["long"], runs["short"])
        print(f"Peak MB: {runs['long'].peak_mb:.0f} over {runs['short'].peak_mb:.0f}")

    def occlusion(self) -> None:
        def until(end_s: int) -> Command:
            flags = ["--leads", "V2", "--onset", 200, "--end", end_s, "--force"]
            return [BINARY, "ischemia", self.synthetic(86_400, 125), "-o", self.folder / "out", *flags]

        runs = in_turn(self.rounds, short=until(8640), long=until(86_400))
        ratio("An occlusion of a day over a tenth of that", runs["long"], runs["short"])
        print(f"Peak MB: {runs['long'].peak_mb:.0f} over {runs['short'].peak_mb:.0f}")

    def holter(self) -> None:
        run([BINARY, "synth", source := self.folder / "holter.h5", "--duration", 1800, "--fs", 1000, "--offset", 1])
        runs = {}
        for name, copies in (("half-hour", 1), ("day", 48)):
            write_ishne(path := self.folder / f"{name}.ecg", source, copies)
            runs[name] = run(self.hfecg(path))
            path.unlink()
        ratio("A day in ISHNE over half an hour", runs["day"], runs["half-hour"])
        print(f"Peak MB: {runs['day'].peak_mb:.0f} over {runs['half-hour'].peak_mb:.0f}")

    def noise(self) -> None:
        random, paths = np.random.default_rng(0), {"ecg": self.synthetic(3600)}
        for name, size in (("noise", 5000), ("flat", 0)):
            with h5py.File(paths["ecg"]) as like, h5py.File(paths.setdefault(name, self.folder / name), "w") as file:
                ecg = file.create_dataset_like("ecg", like["ecg"])
                ecg.attrs.update(like["ecg"].attrs)
                for start in range(0, ecg.shape[1], 100_000):
                    ecg[:, start : start + 100_000] = size * random.standard_normal((12, 100_000), "f4")
        runs = in_turn(self.rounds, **{name: self.hfecg(path) for name, path in paths.items()})
        for name in ("noise", "flat"):
            ratio(f"An hour of {name} over an hour of ECG", runs[name], runs["ecg"])

    def short(self) -> None:
        if self.record is None:
            print("The short record is left out: give one with --record")
            return
        runs = in_turn(
            self.rounds, hfecg=self.hfecg(self.record), scipy=[sys.executable, HERE / "scipy_pipeline.py", self.record]
        )
        ratio(f"SciPy over hfecg on {self.record.name}", runs["scipy"], runs["hfecg"])

    def peers(self) -> None:
        peers = {
            name: [sys.executable, "-c", code, self.workload]
            for name, code in (("sleepecg", SLEEPECG), ("neurokit", NEUROKIT))
        }
        runs = in_turn(self.rounds, hfecg=self.hfecg(self.workload), **peers)
        ratio("sleepecg detecting in one lead over hfecg's whole analysis", runs["sleepecg"], runs["hfecg"])
        ratio("NeuroKit2 delineating one lead over hfecg's whole analysis", runs["neurokit"], runs["hfecg"])

    def python(self) -> None:
        def call(package: str, layout: str) -> Run:
            command = [sys.executable, str(HERE / "from_python.py"), package, layout, str(self.workload)]
            return Run(*map(float, subprocess.run(command, capture_output=True, check=True).stdout.split()))

        def usual(runs: list[Run]) -> Run:
            return Run(statistics.median(own.seconds for own in runs), max(own.peak_mb for own in runs))

        calls = {}
        for layout in LAYOUTS:
            pairs = [(call("hfecg", layout), run(self.hfecg(self.workload))) for _ in range(4 * self.rounds)]
            calls[layout], command = (usual(list(runs)) for runs in zip(*pairs))
            ratio(f"hfecg.analyze on {layout} over the command", calls[layout], command)
            print(f"MB beyond the array: {calls[layout].peak_mb:.0f}")
        neurokit = call("neurokit2", "float64")
        ratio("NeuroKit2 delineating one lead of that array over hfecg.analyze", neurokit, calls["float64"])
        print(f"MB beyond the array: {neurokit.peak_mb:.0f}")


def main() -> None:
    known = ["baseline", "threads", "parallelism", "memory", "work", "pandas", "short", "duration"]
    known += ["many", "occlusion", "holter", "noise", "gzip", "peers", "python", "card"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(known)}; all by default")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--record", type=Path, help="the .hea file of a two-minute PTB record")
    parser.add_argument("--earlier", type=Path, help="the binary of an earlier release, to compare with")
    parser.add_argument("--folder", type=Path, help="keep the inputs here, for the next run")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(known):
        parser.error(f"unknown parts: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments.folder or Path(folder), arguments.rounds, arguments.record, arguments.earlier)
        for part in arguments.parts or known:
            getattr(bench, part)()


if __name__ == "__main__":
    main()
