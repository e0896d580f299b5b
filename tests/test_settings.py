"""Settings from files, results and presets, and the methods paragraph."""

import pytest

from support import ROOT, Result, analyze, assert_same_tables, hfecg, refusal

FLAGS = ["--band", "MF=80:150", "--band", "HF=150:250", "--smooth", 90, "--mains", 50, "--set", "late_fqrs_ms=120"]


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("settings") / "s.h5"
    hfecg("synth", path, "--duration", 70, "--fs", 1000)
    return path


def test_settings_come_back_from_a_result_and_from_toml(recording, tmp_path):
    first = analyze(recording, *FLAGS, out="first")
    (toml := tmp_path / "s.toml").write_text(hfecg("settings", "--toml", *FLAGS).stdout)
    for source in (first.path, toml):
        again = analyze(recording, "--settings", source, out="again")
        assert again.attribute("settings") == first.attribute("settings")
        assert_same_tables(first, again)


def test_the_lowest_family_correlation_still_founds_a_family(recording):
    lenient, usual = (analyze(recording, *flags)["beats"] for flags in (["--set", "family_correlation=0.5"], []))
    assert len(lenient) == len(usual) and 1 <= lenient.family.nunique() <= usual.family.nunique()


def test_a_flag_overrides_a_file_and_a_file_a_preset(recording, tmp_path):
    text = "slope_window_ms = 10\r\nangle_scale\u00a0= 2\r\n[bands]\r\nB = [100, 200]\r\n"
    (toml := tmp_path / "s.toml").write_text(text, encoding="utf-16")
    flags = ["--preset", "slopes", "--settings", toml, "--angle-scale", 3]
    hfecg("ischemia", recording, "--onset", 40, "-o", tmp_path, *flags)
    stored = Result(path := tmp_path / "s.ischemia.hfecg.h5").attribute("settings")
    assert [stored[name] for name in ("slope_window_ms", "angle_scale", "normalize")] == [10, 3, False]
    assert stored["bands"] == [{"name": "B", "low_hz": 100, "high_hz": 200}]
    assert "normalize = false" in hfecg("settings", "--settings", path).stdout


@pytest.mark.parametrize(
    ("text", "cause"),
    [("smoth_hz = 60", "no setting smoth_hz"), ("\nsmooth_hz = 6,5", "line 2"), ("smooth_hz = '60'", "quotation"),
     ("epoch_s = 0", "give 5 to"), ("epoch_s = nan", "epoch_s"), ("bands = ['HF']", "NAME=LOW:HIGH")],
)  # fmt: skip
def test_a_wrong_file_is_refused_by_name(tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(text)
    error = refusal("settings", "--settings", tmp_path / "s.toml", status=2)
    assert cause in error and "s.toml" in error


def test_the_methods_are_those_really_used(recording):
    plain, changed = (hfecg("methods", analyze(recording, *flags).path).stdout for flags in ([], FLAGS))
    assert "150–250 Hz" in plain and "All settings were the defaults" in plain
    assert not any(text in plain for text in ("500–1000", "mains", "smoothed", "Welch", "Mateo"))
    assert all(text in changed for text in ("80–150 Hz (MF)", "50 Hz mains", "low-pass at 90 Hz", "QRS over 120 ms"))
    paragraph, _, *references = changed.splitlines()
    assert len(references) == 5 and all(reference[:3] in paragraph for reference in references)

    for path in (ROOT / "tests" / "fixtures" / "format-1").glob("*.h5"):
        old = hfecg("methods", path).stdout
        assert "hfecg 0.1.0" in old and not any(text in old for text in ("jackknife", "SDNN", "DeLong"))
