// Analyses a minute of a synthetic lead: a 1 mV spike with a 10 µV burst at 195 Hz, 75 times a minute.
fn main() -> Result<(), hfecg::Error> {
    let rate_hz = 2000.0;
    let microvolts = |sample: u32| {
        let ms = (f64::from(sample) * 1e3 / rate_hz) % 800.0 - 400.0;
        let burst = 10.0 * (std::f64::consts::TAU * 0.195 * ms).cos();
        (1000.0 + burst) * (-0.5 * (ms / 10.0).powi(2)).exp()
    };
    let leads = vec![("V5".to_owned(), (0..120_000).map(microvolts).collect())];

    let mut settings = hfecg::Settings::default();
    settings.set("min_beats", 50.0)?;
    let analysis = hfecg::analyze(leads, rate_hz, &settings)?;

    let hfqrs = analysis.table("hfqrs").expect("every analysis has this table");
    let row = hfqrs.rows().find(|row| row.text("band") == "HF" && row.text("averaging") == "coherent");
    let amax_uv = row.and_then(|row| row.number("amax_uv")).expect("the rate allows the HF band");
    println!("HF Amax is {amax_uv:.1} µV; warnings: {:?}", analysis.warnings());
    assert!((amax_uv - 10.0).abs() < 0.1);
    Ok(())
}
