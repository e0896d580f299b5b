// Band filtering, Hilbert envelopes and every kind of averaging, over windows × leads × bands.
// It follows fft.wgsl. A longer transform is split into phases of 512 points, so that any length
// fits the default 16 KiB of workgroup memory.

struct Shape {
    windows: u32,
    leads: u32,
    length: u32,
    taper_length: u32,
    bins: u32,
    points: u32,
    bands: u32,
    // Where the twiddles of the window's length, and the taper, start in `table`.
    twiddles_at: u32,
    taper_at: u32,
    // The runs of consecutive windows whose spectra are summed apart.
    parts: u32,
}

struct Lead {
    // Where its samples start in `counts`.
    first_word: u32,
    // 1 if they have 16 bits, and lie two to a word.
    is_narrow: u32,
    uv_per_count: f32,
}

struct Window {
    start: u32,
    fraction: f32,
}

// One phase of one band's inverse transform: the points index, index + count, index + 2 count, …
struct Phase {
    index: u32,
    count: u32,
    first_bin: u32,
    bins: u32,
    // Where the band's gains, times this phase's twiddles, start in `table`.
    gains_at: u32,
    first_kept: u32,
    kept: u32,
    offset: u32,
    first_noise: u32,
    noise_points: u32,
}

struct Level {
    noise: f32,
    whole: f32,
}

@group(0) @binding(0) var<uniform> shape: Shape;
// It opens with the twiddles of the 512-point transform.
@group(0) @binding(1) var<storage, read> table: array<vec2f>;
@group(0) @binding(2) var<storage, read> counts: array<i32>;
@group(0) @binding(3) var<storage, read> leads: array<Lead>;
@group(0) @binding(4) var<storage, read> windows: array<Window>;
@group(0) @binding(5) var<storage, read_write> spectra: array<vec2f>;
// The first phase of each band, and then the other phases.
@group(0) @binding(6) var<storage, read> phases: array<Phase>;
@group(0) @binding(7) var<storage, read_write> envelopes: array<f32>;
@group(0) @binding(8) var<storage, read_write> levels: array<Level>;
@group(0) @binding(9) var<storage, read_write> weights: array<f32>;
@group(0) @binding(10) var<storage, read_write> sums: array<f32>;
@group(0) @binding(14) var<storage, read_write> halves: array<u32>;

fn count_at(lead: Lead, sample: u32) -> i32 {
    let word = counts[lead.first_word + (sample >> lead.is_narrow)];
    let unused_bits = 16u * lead.is_narrow;
    return (word << (unused_bits * (~sample & 1u))) >> unused_bits;
}

// Samples n and n + 1 of the window at `first`, tapered. The offset goes in integers, since counts
// may not fit an f32.
fn sample_pair(lead: Lead, first: u32, offset: i32, n: u32, taper_length: u32, taper_at: u32) -> vec2f {
    let last = taper_length - 1u;
    let pair = vec2i(count_at(lead, first + min(n, last)), count_at(lead, first + min(n + 1u, last))) - offset;
    return vec2f(pair) * table[taper_at + n / 2u];
}

// exp(−2πi power / length)
fn root(power: u32) -> vec2f {
    return table[shape.twiddles_at + power % shape.length];
}

// Point t of each thread goes to −t, conjugated.
fn mirrored(v: Eight, lane: u32) -> Eight {
    // Each thread overwrites only the points that it has just read.
    scatter(v, lane, THREADS);
    workgroupBarrier();
    let even = slot(THREADS - lane);
    let odd = slot(2u * THREADS - lane);
    let mirror = Eight(
        exchange[slot((POINTS - lane) % POINTS)], exchange[even + 384u], exchange[odd + 256u], exchange[even + 256u],
        exchange[odd + 128u], exchange[even + 128u], exchange[odd], exchange[even],
    );
    workgroupBarrier();
    return conjugated(mirror);
}

fn store_bin(out: u32, bins: u32, bin: u32, value: vec2f) {
    if bin < bins {
        spectra[out + bin] = value;
    }
}

fn store_bins(out: u32, first: u32, v: Eight) {
    let bins = shape.bins;
    store_bin(out, bins, first, v.a);
    store_bin(out, bins, first + 64u, v.b);
    store_bin(out, bins, first + 128u, v.c);
    store_bin(out, bins, first + 192u, v.d);
    store_bin(out, bins, first + 256u, v.e);
    store_bin(out, bins, first + 320u, v.f);
    store_bin(out, bins, first + 384u, v.g);
    store_bin(out, bins, first + 448u, v.h);
}

// exp(2πi turns) within a quarter turn, by Taylor's series: WGSL promises only 11 bits of sin and cos.
fn ramp(turns: f32) -> vec2f {
    let angle = 6.2831853 * turns;
    var sum = vec2f(1.0);
    for (var power = 12.0; power > 0.0; power -= 2.0) {
        sum = 1.0 - sum * angle * angle / (power * vec2f(power - 1.0, power + 1.0));
    }
    return sum * vec2f(1.0, angle);
}

// 1024 bins of the spectrum of one window of one lead, moved by the window's fraction of a sample.
@compute @workgroup_size(64)
fn forward(@builtin(workgroup_id) id: vec3u, @builtin(local_invocation_index) lane: u32) {
    let s = shape;
    let window = windows[id.x];
    let lead = leads[id.y];
    let first = window.start;
    let offset = count_at(lead, first);
    let stride = s.length / POINTS;
    let step = THREADS * stride;
    let w64 = table[8u * (lane & 7u)];
    let w512 = table[lane];
    let bin = id.z * 2u * POINTS + lane;
    var low = Eight();
    var high = Eight();
    // Two real phases go through each complex transform, and are told apart by symmetry.
    for (var phase = 0u; phase < stride; phase += 2u) {
        let n = lane * stride + phase;
        let points = Eight(
            sample_pair(lead, first, offset, n, s.taper_length, s.taper_at),
            sample_pair(lead, first, offset, n + step, s.taper_length, s.taper_at),
            sample_pair(lead, first, offset, n + 2u * step, s.taper_length, s.taper_at),
            sample_pair(lead, first, offset, n + 3u * step, s.taper_length, s.taper_at),
            sample_pair(lead, first, offset, n + 4u * step, s.taper_length, s.taper_at),
            sample_pair(lead, first, offset, n + 5u * step, s.taper_length, s.taper_at),
            sample_pair(lead, first, offset, n + 6u * step, s.taper_length, s.taper_at),
            sample_pair(lead, first, offset, n + 7u * step, s.taper_length, s.taper_at),
        );
        let z = fft(points, lane, w64, w512);
        let mirror = mirrored(z, lane);
        let even = twiddled(plus(z, mirror, vec2f(1.0, 0.0)), root(THREADS * phase));
        let odd = twiddled(plus(z, mirror, vec2f(-1.0, 0.0)), root(THREADS * (phase + 1u)));
        low = plus(plus(low, even, root(bin * phase)), odd, times_minus_i(root(bin * (phase + 1u))));
        if bin + POINTS < s.bins {
            high = plus(plus(high, even, root((bin + POINTS) * phase)), odd, times_minus_i(root((bin + POINTS) * (phase + 1u))));
        }
    }
    let turns = window.fraction / f32(s.length);
    let scale = 0.5 * lead.uv_per_count;
    let out = (id.y * s.windows + id.x) * s.bins;
    let across = ramp(turns * f32(THREADS));
    store_bins(out, bin, plus(Eight(), twiddled(low, across), scale * ramp(turns * f32(bin))));
    store_bins(out, bin + POINTS, plus(Eight(), twiddled(high, across), scale * ramp(turns * f32(bin + POINTS))));
}

// The conjugate of the band's bins that fold onto `point`: a forward transform of conjugates has
// the magnitudes of the inverse.
fn folded(phase: Phase, spectrum: u32, point: u32) -> vec2f {
    var sum = vec2f();
    for (var bin = point; bin < phase.bins; bin += POINTS) {
        sum += times(spectra[spectrum + bin], table[phase.gains_at + bin]);
    }
    return conjugate(sum);
}

fn keep(phase: Phase, out: u32, point: u32, value: vec2f) {
    // A point before the first kept one wraps around to a large number.
    let kept = point * phase.count + phase.index - phase.first_kept;
    if kept < phase.kept {
        envelopes[out + kept] = sqrt(dot(value, value));
    }
}

// One phase of one band's envelope, for one window of one lead.
@compute @workgroup_size(64)
fn envelope(@builtin(workgroup_id) id: vec3u, @builtin(local_invocation_index) lane: u32) {
    let phase = phases[id.z];
    let window = id.y * shape.windows + id.x;
    let at = window * shape.bins + phase.first_bin;
    let points = Eight(
        folded(phase, at, lane), folded(phase, at, lane + 64u),
        folded(phase, at, lane + 128u), folded(phase, at, lane + 192u),
        folded(phase, at, lane + 256u), folded(phase, at, lane + 320u),
        folded(phase, at, lane + 384u), folded(phase, at, lane + 448u),
    );
    let v = fft(points, lane, table[8u * (lane & 7u)], table[lane]);
    let out = window * shape.points + phase.offset;
    keep(phase, out, lane, v.a);
    keep(phase, out, lane + 64u, v.b);
    keep(phase, out, lane + 128u, v.c);
    keep(phase, out, lane + 192u, v.d);
    keep(phase, out, lane + 256u, v.e);
    keep(phase, out, lane + 320u, v.f);
    keep(phase, out, lane + 384u, v.g);
    keep(phase, out, lane + 448u, v.h);
}

// The bits of the nearest f16 to a positive value. `pack2x16float` promises neither its rounding nor infinity.
fn half_bits(value: f32) -> u32 {
    return min((bitcast<u32>(value * 0x1p-112f) + 0x1000u) >> 13u, 0x7c00u);
}

// The envelopes of one window of one lead in half precision, two to a word.
@compute @workgroup_size(64)
fn halve(@builtin(workgroup_id) id: vec3u, @builtin(local_invocation_index) lane: u32) {
    let first = (id.y * shape.windows + id.x) * shape.points;
    for (var word = (first + 1u) / 2u + lane; 2u * word < first + shape.points; word += 64u) {
        halves[word] = half_bits(envelopes[2u * word]) | (half_bits(envelopes[2u * word + 1u]) << 16u);
    }
}

var<workgroup> partial_levels: array<vec2f, 32>;

// The mean envelope of one band, in the noise window and over the whole curve.
@compute @workgroup_size(32)
fn level(@builtin(workgroup_id) id: vec3u, @builtin(local_invocation_index) lane: u32) {
    let band = phases[id.z];
    let window = id.y * shape.windows + id.x;
    let first = window * shape.points;
    var sum = vec2f();
    for (var point = band.offset + lane; point < band.offset + band.kept; point += 32u) {
        let value = envelopes[first + point];
        sum += vec2f(select(0.0, value, point - band.first_noise < band.noise_points), value);
    }
    partial_levels[lane] = sum;
    workgroupBarrier();
    if lane == 0u {
        for (var other = 1u; other < 32u; other++) {
            sum += partial_levels[other];
        }
        levels[window * shape.bands + id.z] = Level(sum.x / f32(band.noise_points), sum.y / f32(band.kept));
    }
}

fn store_sum(at: u32, sum: vec2f) {
    sums[at] = sum.x;
    sums[at + 1u] = sum.y;
}

// The weighted sums over the windows of one lead: the spectrum of each part, that of all with the
// odd windows negated, the envelopes, and their squares.
@compute @workgroup_size(64)
fn average(@builtin(global_invocation_id) id: vec3u) {
    let s = shape;
    let first = id.y * s.windows;
    let spectra_length = 2u * s.bins * (s.parts + 1u);
    let out = id.y * (spectra_length + 2u * s.points);
    if id.x < s.bins {
        var alternating = vec2f();
        var window = 0u;
        for (var part = 0u; part < s.parts; part++) {
            var sum = vec2f();
            for (; window * s.parts < (part + 1u) * s.windows; window++) {
                let term = weights[first + window] * spectra[(first + window) * s.bins + id.x];
                sum += term;
                alternating += select(term, -term, (window & 1u) == 1u);
            }
            store_sum(out + 2u * (part * s.bins + id.x), sum);
        }
        store_sum(out + 2u * (s.parts * s.bins + id.x), alternating);
    } else if id.x < s.bins + s.points {
        let point = id.x - s.bins;
        var sum = vec2f();
        for (var window = first; window < first + s.windows; window++) {
            let value = envelopes[window * s.points + point];
            sum += weights[window] * vec2f(value, value * value);
        }
        sums[out + spectra_length + point] = sum.x;
        sums[out + spectra_length + s.points + point] = sum.y;
    }
}
