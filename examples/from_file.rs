// Opens a recording, analyses it, and finds the peak of each lead's HF envelope:
//     cargo run --release --example from_file -- RECORDING
use hfecg::{Engine, EngineOptions, ReadOptions, Recording, Settings, Study};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args_os().nth(1).ok_or("give a recording, such as one from `hfecg synth`")?;
    let recording = Recording::open(path, &ReadOptions::default())?;

    let engine = Engine::new(&EngineOptions::default())?;
    let settings = Settings::default();
    let analysis = Study::analysis(&recording, &settings).run(&engine)?;
    for warning in analysis.warnings() {
        eprintln!("warning: {warning}");
    }

    let envelopes =
        analysis.curves("bands/HF/coherent").ok_or("there is no HF band; see `status` in `hfqrs`")?;
    for (lead, uv) in envelopes.rows() {
        let points = envelopes.axis().zip(uv);
        if let Some((time_ms, peak_uv)) = points.max_by(|a, b| a.1.total_cmp(b.1)) {
            println!("{lead}: {peak_uv:.2} µV at {time_ms:.1} ms from R");
        }
    }
    Ok(())
}
