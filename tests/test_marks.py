"""A mark stays on its wave while the beat changes."""

import numpy as np
import pytest

from signals import beat_times, bell, qrs, render, slow_waves, write_native
from support import DATA, Result, analyze_uv, hfecg, public_data

FS = 500


def ramp(time_s, start_s, end_s):
    return float(np.clip((time_s - start_s) / (end_s - start_s), 0, 1))


def st_segment(ms):
    """Rises through the end of the QRS, and falls with the T wave."""
    return 1 / (1 + np.exp(-(ms - 25) / 5)) / (1 + np.exp((ms - 280) / 25))


def with_steady_lead(shape, duration_s, fs=FS, noise=2.0):
    """V1 has the QRS `shape(ms, time_s)`. V2 is tall and steady, and keeps the beats in one family."""

    def beat(ms, lead, time_s):
        return slow_waves(ms) + (shape(ms, time_s) if lead == 0 else 2 * qrs(ms, width=1.4))

    return render(beat_times(duration_s), duration_s, fs, beat=beat, noise=noise)


def of_lead(result, table, lead="V1"):
    return result[table].query("lead == @lead").set_index("time_s")


def analyzed(record, folder, *flags):
    hfecg("analyze", record, "-o", folder, *flags)
    return Result(folder / f"{record.stem}.hfecg.h5")


def changes(record, folder, *flags):
    hfecg("ischemia", record, "-o", folder, *flags)
    (path,) = folder.glob("*.h5")
    return Result(path)["changes"].set_index(["lead", "index"]).sort_index()


def rsr(ms, first_uv, second_uv):
    return first_uv * bell(ms, -22, 6) - 400 * bell(ms, 0, 6) + second_uv * bell(ms, 22, 6)


def test_a_bump_at_a_raised_j_point_is_no_r(tmp_path):
    def shape(ms, _time_s):
        return 90 * bell(ms, -28, 6) - 600 * bell(ms, 0, 9) + 300 * st_segment(ms) + 70 * bell(ms, 36, 7)

    measures = of_lead(analyze_uv(tmp_path, with_steady_lead(shape, 30), FS), "measures")
    assert measures.r_uv.between(70, 105).all()
    assert measures.s_uv.between(-620, -570).all()


def test_r_stays_on_its_peak_when_the_other_outgrows_it(tmp_path):
    uv = with_steady_lead(lambda ms, time_s: rsr(ms, 300, 200 + 300 * ramp(time_s, 60, 180)), 240)
    measures = of_lead(analyze_uv(tmp_path, uv, FS), "measures")
    assert len(measures) > 280
    assert measures.r_uv.between(280, 320).all()


def test_s_stays_in_its_trough_when_that_rises_above_the_baseline(tmp_path):
    def shape(ms, time_s):
        return qrs(ms) + 600 * ramp(time_s, 60, 180) / (1 + np.exp(-(ms - 14) / 4)) / (1 + np.exp((ms - 280) / 25))

    result = analyze_uv(tmp_path, with_steady_lead(shape, 240), FS)
    waves = of_lead(result, "waves")
    assert (waves.s_ms - waves.r_ms).between(14, 24).all()
    assert (of_lead(result, "measures").s_uv.loc[185:] > 200).all()


@pytest.mark.parametrize("wave", ["R", "S"])
def test_a_wave_that_has_gone_is_empty_until_it_returns(tmp_path, wave):
    def shape(ms, time_s):
        left = 1 - ramp(time_s, 80, 90) + ramp(time_s, 200, 210)
        if wave == "R":
            return rsr(ms, 200 * left, 100)
        return qrs(ms, s=300 * left) + 200 * (1 - left) / (1 + np.exp(-ms / 4)) * bell(ms, 0, 150)

    result = analyze_uv(tmp_path, with_steady_lead(shape, 300), FS)
    for table, column in [("waves", f"{wave.lower()}_ms"), ("measures", f"{wave.lower()}_uv")]:
        rows = of_lead(result, table)
        assert rows[column].loc[92:198].isna().all()
        assert set(rows.status.loc[92:198]) == {f"{wave} wave has gone"}
        assert rows[column].loc[:80].notna().all() and rows[column].loc[210:].notna().all()


def test_a_wave_that_has_been_gone_for_half_an_hour_is_named_afresh(tmp_path):
    uv = with_steady_lead(lambda ms, time_s: rsr(ms, 200 * (time_s < 60), 100), 2040, fs=250)
    r_uv = of_lead(analyze_uv(tmp_path, uv, 250), "measures").r_uv
    assert r_uv.loc[61:1800].isna().all()
    assert r_uv.loc[1980:].between(85, 115).all()


def test_a_lead_that_never_had_an_s_has_its_lowest_point_instead(tmp_path):
    uv = with_steady_lead(lambda ms, _time_s: qrs(ms, s=0), 130)
    measures = of_lead(analyze_uv(tmp_path, uv, FS), "measures")
    assert set(measures.status) == {"no S wave"}
    assert measures.s_uv.abs().max() < 20


def test_a_peak_of_noise_in_the_first_block_does_not_keep_the_name(tmp_path):
    spoiled_s = beat_times(180)[10:40:10]

    def shape(ms, time_s):
        return rsr(ms, 0, 30) + 1200 * (time_s in spoiled_s) * bell(ms, -24, 3)

    r_uv = of_lead(analyze_uv(tmp_path, with_steady_lead(shape, 180), FS), "measures").r_uv
    assert r_uv.loc[61:].between(20, 40).all()


def test_a_new_family_takes_over_the_names_of_a_like_one(tmp_path):
    def beat(ms, _lead, time_s):
        return slow_waves(ms) + (rsr(ms, 600, 150) if time_s < 90 else rsr(ms, 350, 600))

    result = analyze_uv(tmp_path, render(beat_times(300), 300, FS, beat=beat), FS)
    assert result["beats"].family.nunique() == 2
    r_uv = of_lead(result, "measures").r_uv.loc[91:]
    assert len(r_uv) > 100 and r_uv.between(330, 370).all()


def test_a_wide_family_has_names_of_its_own(tmp_path):
    def beat(ms, _lead, time_s):
        is_blocked = time_s > 90
        return slow_waves(ms) + rsr(ms, 400, 0) + 600 * is_blocked * bell(ms, 45, 16)

    r_uv = of_lead(analyze_uv(tmp_path, render(beat_times(300), 300, FS, beat=beat), FS), "measures").r_uv.loc[91:]
    assert len(r_uv) > 100 and r_uv.between(580, 620).all()


def test_a_control_at_another_rate_and_lead_order_names_the_waves_of_the_occlusion(tmp_path):
    control_uv = with_steady_lead(lambda ms, _time_s: rsr(ms, 300, 250), 60, fs=1000)
    control = write_native(tmp_path / "control.h5", control_uv[::-1], 1000, names=["V2", "V1"])
    occlusion = write_native(tmp_path / "x.h5", with_steady_lead(lambda ms, _time_s: rsr(ms, 300, 400), 60), FS)

    found = changes(occlusion, tmp_path / "out", "--control", control, "--onset", 0)
    assert found.loc["V1", "r_uv"].value.between(285, 315).all()


def test_slopes_are_scaled_by_the_whole_qrs_where_r_is_small(tmp_path):
    def shape(ms, time_s):
        breath = np.sin(2 * np.pi * time_s / 4.3)
        return (80 + 55 * breath) * bell(ms, -22, 6) - 900 * (1 + 0.1 * breath) * bell(ms, 0, 8)

    measures = of_lead(analyze_uv(tmp_path, with_steady_lead(shape, 60), FS), "measures")
    assert np.allclose(measures.slope_down_norm, measures.slope_down.median(), rtol=0.1)
    assert measures.slope_down_norm.std() < measures.slope_down.std() / 2


@public_data
def test_r_and_s_stay_off_the_raised_j_point_of_e0103(tmp_path):
    found = changes(DATA / "edb/e0103.hea", tmp_path, "--onset", 850, "--end", 985)
    assert 120 < found.loc["III", "s_uv"].delta.iloc[-1] < 260
    assert found.loc["III", "r_uv"].delta.abs().max() < 50
    assert found.loc["III", "angle_d_deg"].delta.abs().max() < 20


@public_data
def test_the_two_peaks_of_s0363lre_do_not_take_turns(tmp_path):
    (record,) = DATA.glob("ptbdb/*/s0363lre.hea")
    assert changes(record, tmp_path / "split", "--onset", 55).loc["aVF", "angle_u_deg"].delta.abs().max() < 30

    measures = of_lead(analyzed(record, tmp_path), "measures", "aVF")
    assert (measures.slope_down_norm / measures.slope_down).between(0.6, 1.5).all()


@pytest.mark.parametrize("fs", [360, 1000])
def test_a_wide_qrs_lasts_through_a_pause_far_from_the_baseline(tmp_path, fs):
    def beat(ms, _lead, _time_s):
        # A pause that is quite level would be saturation.
        flat_s = 1 / (1 + np.exp(-(ms - 14) / 3)) / (1 + np.exp((ms - 80) / 4))
        return 1000 * bell(ms, 0, 8) - (470 + 30 * bell(ms, 47, 15)) * flat_s + slow_waves(ms)

    measures = analyze_uv(tmp_path, render(beat_times(30), 30, fs, beat=beat), fs)["measures"]
    assert measures.qrs_ms.between(110, 135).all()
    assert measures.st_j_uv.abs().max() < 60


@pytest.mark.parametrize("rr_s", [0.8, 0.36])
def test_the_j_point_stays_at_the_start_of_a_raised_st_segment(tmp_path, rr_s):
    def beat(ms, _lead, _time_s):
        t_ms = 290 * np.sqrt(rr_s)
        raised = 1 / (1 + np.exp(-ms / 4)) / (1 + np.exp((ms - t_ms - 20) / 15))
        return qrs(ms, s=0) + 600 * raised + 400 * bell(ms, t_ms, 30)

    waves = analyze_uv(tmp_path, render(beat_times(30, rr_s), 30, FS, beat=beat), FS)["waves"]
    assert (waves.qrs_off_ms - waves.r_ms).between(15, 40).all()


@public_data
def test_the_paced_beats_of_mitdb_107_have_their_whole_width(tmp_path):
    measures = of_lead(analyzed(DATA / "mitdb/107.hea", tmp_path), "measures", "II")
    assert measures.qrs_ms.between(170, 240).mean() > 0.95
    assert measures.qrs_ms.median() == pytest.approx(200, abs=15)


def test_two_equally_steep_stretches_of_a_stroke_do_not_take_turns(tmp_path):
    def shape(ms, time_s):
        def step(at_ms):
            return 1 / (1 + np.exp(-(ms - at_ms) / 1.5))

        tilt_uv = 20 * np.sin(2 * np.pi * time_s / 4.3) + 30 * (ramp(time_s, 0, 180) - 0.5)
        return 800 * step(-10) - (500 + tilt_uv) * step(4) - (500 - tilt_uv) * step(18) + 200 * step(34)

    measures = of_lead(analyze_uv(tmp_path, with_steady_lead(shape, 180, fs=1000), 1000), "measures")
    assert measures.angle_u_deg.notna().all()
    assert np.ptp(measures.angle_u_deg) < 30


@public_data
def test_no_angle_steps_at_rest_on_a_stroke_with_several_steep_stretches(tmp_path):
    (record,) = DATA.glob("ptbdb/*/s0236lre.hea")
    found = changes(record, tmp_path, "--onset", 35)
    assert found.loc[:, ["angle_u_deg", "angle_d_deg"], :].delta.abs().max() < 90


def test_an_angle_that_flips_in_the_control_has_no_change(tmp_path):
    def shape(ms, time_s):
        # A beat leans one way or the other, by turns.
        lean = 1 if round(time_s / 0.8) % 2 else -1
        return 1400 * bell(ms, 0, 8) + 130 * lean * np.tanh(ms / 8) * bell(ms, 0, 25)

    found = changes(write_native(tmp_path / "x.h5", with_steady_lead(shape, 90), FS), tmp_path / "out", "--onset", 50)
    flipping = found.loc["V1", "angle_u_deg"]
    assert (flipping.control_sd > 45).all() and flipping.value.notna().all() and flipping.delta.isna().all()
    assert set(flipping.status) == {"rejected: in the control the angle flips from beat to beat"}
    assert found.loc["V2", "angle_u_deg"].delta.notna().all()


@public_data
def test_a_paced_qrs_does_not_begin_before_its_pulse(tmp_path):
    (record,) = DATA.glob("ludb/**/45.hea")
    waves = of_lead(analyzed(record, tmp_path), "waves", "V2")
    onsets_s = waves.index + waves.qrs_on_ms / 1e3
    # One pulse rises between 4.044 and 4.046 s.
    assert onsets_s.between(4.04, 4.08).any()
