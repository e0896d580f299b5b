// Pearson correlation of a beat with a template over all leads, at the best shift.
// One workgroup for each pair, one thread for each shift.

struct Shape {
    leads: u32,
    width: u32,
    shifts: u32,
    templates: u32,
}

struct Match {
    correlation: f32,
    shift: f32,
}

@group(0) @binding(0) var<storage, read> shape: Shape;
@group(0) @binding(1) var<storage, read> beats: array<f32>;
@group(0) @binding(2) var<storage, read> templates: array<f32>;
@group(0) @binding(3) var<storage, read_write> matches: array<Match>;

var<workgroup> scores: array<f32, 64>;

fn score(beat: u32, template_index: u32, shift: u32) -> f32 {
    let leads = shape.leads;
    let width = shape.width;
    let span = width + shape.shifts - 1u;
    // Covariance, the beat's spread and the template's.
    var totals = vec3f();
    for (var lead = 0u; lead < leads; lead++) {
        let beat_at = (beat * leads + lead) * span + shift;
        let template_at = (template_index * leads + lead) * width;
        var sums = vec4f();
        for (var i = 0u; i < width; i++) {
            let x = beats[beat_at + i];
            let t = templates[template_at + i];
            sums += vec4f(x * t, x * x, t * t, x);
        }
        let spread = sums.y - sums.w * sums.w / f32(width);
        if sums.z > 0.0 && spread > 0.0 {
            totals += vec3f(sums.x, spread, sums.z);
        }
    }
    let scale = sqrt(totals.y) * sqrt(totals.z);
    if scale > 0.0 {
        return totals.x / scale;
    }
    return 0.0;
}

@compute @workgroup_size(64)
fn correlate(@builtin(workgroup_id) pair: vec3u, @builtin(local_invocation_index) shift: u32) {
    if shift < shape.shifts {
        scores[shift] = score(pair.x, pair.y, shift);
    }
    workgroupBarrier();
    if shift != 0u {
        return;
    }
    var best = 0u;
    for (var other = 1u; other < shape.shifts; other++) {
        if scores[other] > scores[best] {
            best = other;
        }
    }
    var found = Match(scores[best], f32(best));
    if best > 0u && best + 1u < shape.shifts {
        let tilt = scores[best - 1u] - scores[best + 1u];
        let curvature = scores[best - 1u] - 2.0 * scores[best] + scores[best + 1u];
        if curvature != 0.0 {
            let offset = 0.5 * tilt / curvature;
            found = Match(scores[best] - 0.25 * tilt * offset, f32(best) + offset);
        }
    }
    matches[pair.x * shape.templates + pair.y] = found;
}
