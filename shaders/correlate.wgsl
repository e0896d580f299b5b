// Pearson correlation of a beat with a template over all leads, at the best shift.
// One workgroup for each pair. Every four shifts get a team of threads, which share the leads.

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

@group(0) @binding(0) var<uniform> shape: Shape;
@group(0) @binding(1) var<storage, read> beats: array<f32>;
@group(0) @binding(2) var<storage, read> templates: array<f32>;
@group(0) @binding(3) var<storage, read_write> matches: array<Match>;

// Sums over some leads, for four shifts.
struct Totals {
    covariance: vec4f,
    beat_spread: vec4f,
    template_spread: vec4f,
}

var<workgroup> totals: array<Totals, 64>;
var<workgroup> scores: array<f32, 64>;

// The threads of a team.
fn team() -> u32 {
    return min(64u / ((shape.shifts + 3u) / 4u), shape.leads);
}

fn sum_leads(beat: u32, template_index: u32, first_lead: u32, first_shift: u32) -> Totals {
    let width = shape.width;
    let last = width + shape.shifts - 2u;
    var sum = Totals();
    for (var lead = first_lead; lead < shape.leads; lead += team()) {
        let beat_at = (beat * shape.leads + lead) * (last + 1u);
        let template_at = (template_index * shape.leads + lead) * width;
        // The samples slide through registers, so that each is loaded once for four shifts.
        let at = beat_at + first_shift;
        var x = vec4f(0.0, beats[at], beats[at + 1u], beats[at + 2u]);
        var products = vec4f();
        var squares = vec4f();
        var values = vec4f();
        var energy = 0.0;
        for (var i = 0u; i < width; i++) {
            x = vec4f(x.yzw, beats[beat_at + min(first_shift + i + 3u, last)]);
            let t = templates[template_at + i];
            products += x * t;
            squares += x * x;
            values += x;
            energy += t * t;
        }
        let spread = squares - values * values / f32(width);
        let counts = select(vec4f(), vec4f(f32(energy > 0.0)), spread > vec4f());
        sum.covariance += counts * products;
        sum.beat_spread += counts * spread;
        sum.template_spread += counts * energy;
    }
    return sum;
}

fn score(shift: u32) -> f32 {
    var sum = vec3f();
    let part = shift & 3u;
    let first = shift / 4u * team();
    for (var lane = first; lane < first + team(); lane++) {
        sum += vec3f(totals[lane].covariance[part], totals[lane].beat_spread[part], totals[lane].template_spread[part]);
    }
    let scale = sqrt(sum.y) * sqrt(sum.z);
    if scale > 0.0 {
        return sum.x / scale;
    }
    return 0.0;
}

@compute @workgroup_size(64)
fn correlate(@builtin(workgroup_id) pair: vec3u, @builtin(local_invocation_index) lane: u32) {
    let first_shift = lane / team() * 4u;
    if first_shift < shape.shifts {
        totals[lane] = sum_leads(pair.x, pair.y, lane % team(), first_shift);
    }
    workgroupBarrier();
    if lane < shape.shifts {
        scores[lane] = score(lane);
    }
    workgroupBarrier();
    if lane != 0u {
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
