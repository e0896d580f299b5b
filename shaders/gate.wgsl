// The weight of each window, from its band levels. It follows bands.wgsl, and is the twin of
// `measures/gate.rs` for a block that no earlier one caps.

struct Rules {
    usual_quantile: f32,
    least_noise_share: f32,
    most_hum_room: f32,
    is_running: u32,
    typical_weight: f32,
    max_weight: f32,
    // For each band, the ratio to the usual level above which a window is an outlier; 0 if it has no say.
    // Then, for each lead and band, the hum that was taken out.
    ratios_and_hum: array<f32>,
}

@group(0) @binding(11) var<storage, read> rules: Rules;
// 1 for each undamaged window of each lead.
@group(0) @binding(12) var<storage, read> sound: array<u32>;
// For each lead and band.
@group(0) @binding(13) var<storage, read_write> usual: array<Level>;

fn level_of(window: u32, band: u32) -> vec2f {
    let found = levels[window * shape.bands + band];
    return vec2f(found.noise, found.whole);
}

// The usual quantile of one band's levels over a lead's sound windows. Each window finds its rank.
@compute @workgroup_size(64)
fn usual_level(@builtin(workgroup_id) id: vec3u, @builtin(local_invocation_index) lane: u32) {
    let band = id.x;
    let first = id.y * shape.windows;
    let end = first + shape.windows;
    for (var window = first + lane; window < end; window += 64u) {
        if sound[window] == 0u {
            continue;
        }
        let own = level_of(window, band);
        var rank = vec2u();
        var count = 0u;
        for (var other = first; other < end; other++) {
            let theirs = level_of(other, band);
            // Of equal levels the earlier comes first, so that no two have one rank.
            let is_before = select(theirs < own, theirs <= own, other < window);
            rank += sound[other] * vec2u(is_before);
            count += sound[other];
        }
        let wanted = u32(f32(count - 1u) * rules.usual_quantile + 0.5);
        if rank.x == wanted {
            usual[id.y * shape.bands + band].noise = own.x;
        }
        if rank.y == wanted {
            usual[id.y * shape.bands + band].whole = own.y;
        }
    }
}

// 0 for a window that is left out. Otherwise 1, or its share of a running average.
fn share_of(lead: u32, window: u32) -> f32 {
    var is_admitted = sound[window] == 1u;
    var usual_noise = 0.0;
    var own_noise = 0.0;
    for (var band = 0u; band < shape.bands; band++) {
        let ratio = rules.ratios_and_hum[band];
        if ratio == 0.0 {
            continue;
        }
        let found = usual[lead * shape.bands + band];
        let standard = vec2f(max(found.noise, rules.least_noise_share * found.whole), found.whole);
        let own = level_of(window, band);
        let hum = rules.ratios_and_hum[(lead + 1u) * shape.bands + band];
        var with_hum = standard;
        if hum > 0.0 {
            with_hum = min(sqrt(standard * standard + hum * hum), rules.most_hum_room * standard);
        }
        is_admitted = is_admitted && all(own <= ratio * with_hum);
        usual_noise += standard.x;
        own_noise += own.x;
    }

    if !is_admitted || rules.is_running == 0u {
        return f32(is_admitted);
    }
    if own_noise > 0.0 {
        return min(rules.max_weight, rules.typical_weight * usual_noise / own_noise);
    }
    return rules.max_weight;
}

// A workgroup for each lead, and a thread for each window.
@compute @workgroup_size(64)
fn weigh(@builtin(workgroup_id) id: vec3u, @builtin(local_invocation_index) lane: u32) {
    let first = id.x * shape.windows;
    let end = first + shape.windows;
    for (var window = first + lane; window < end; window += 64u) {
        weights[window] = share_of(id.x, window);
    }
    storageBarrier();

    // A running weight depends on all later ones.
    if lane == 0u && rules.is_running == 1u {
        var kept = 1.0;
        for (var after = end; after > first; after--) {
            let share = weights[after - 1u];
            weights[after - 1u] = share * kept;
            kept *= 1.0 - share;
        }
    }
}
