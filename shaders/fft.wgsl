// The 512-point forward transform that every band kernel is built on: three radix-8 passes by 64
// threads. Thread t brings in, and takes away, the points t, t + 64, … t + 448, in registers.
// Twiddles come from a table made in f64, because WGSL promises only 11 bits of sin and cos.

const POINTS = 512u;
const THREADS = 64u;

struct Eight {
    a: vec2f,
    b: vec2f,
    c: vec2f,
    d: vec2f,
    e: vec2f,
    f: vec2f,
    g: vec2f,
    h: vec2f,
}

var<workgroup> exchange: array<vec2f, POINTS>;

// Shuffled so that neither the strided stores nor the loads meet on a bank.
fn slot(point: u32) -> u32 {
    return point ^ ((point >> 3u) & 15u);
}

fn times(x: vec2f, y: vec2f) -> vec2f {
    return vec2f(x.x * y.x - x.y * y.y, x.x * y.y + x.y * y.x);
}

fn times_minus_i(x: vec2f) -> vec2f {
    return vec2f(x.y, -x.x);
}

fn conjugate(x: vec2f) -> vec2f {
    return vec2f(x.x, -x.y);
}

fn conjugated(v: Eight) -> Eight {
    return Eight(
        conjugate(v.a), conjugate(v.b), conjugate(v.c), conjugate(v.d),
        conjugate(v.e), conjugate(v.f), conjugate(v.g), conjugate(v.h),
    );
}

// u + w v
fn plus(u: Eight, v: Eight, w: vec2f) -> Eight {
    return Eight(
        u.a + times(v.a, w), u.b + times(v.b, w), u.c + times(v.c, w), u.d + times(v.d, w),
        u.e + times(v.e, w), u.f + times(v.f, w), u.g + times(v.g, w), u.h + times(v.h, w),
    );
}

fn butterfly(v: Eight) -> Eight {
    let s0 = v.a + v.e;
    let s1 = v.b + v.f;
    let s2 = v.c + v.g;
    let s3 = v.d + v.h;
    let d0 = v.a - v.e;
    let d1 = times(v.b - v.f, vec2f(0.70710678, -0.70710678));
    let d2 = times_minus_i(v.c - v.g);
    let d3 = times(v.d - v.h, vec2f(-0.70710678, -0.70710678));
    let even = times_minus_i(s1 - s3);
    let odd = times_minus_i(d1 - d3);
    return Eight(
        s0 + s2 + (s1 + s3), d0 + d2 + (d1 + d3), s0 - s2 + even, d0 - d2 + odd,
        s0 + s2 - (s1 + s3), d0 + d2 - (d1 + d3), s0 - s2 - even, d0 - d2 - odd,
    );
}

// Multiplies point j by w to the power j.
fn twiddled(v: Eight, w: vec2f) -> Eight {
    let w2 = times(w, w);
    let w3 = times(w2, w);
    let w4 = times(w2, w2);
    return Eight(
        v.a, times(v.b, w), times(v.c, w2), times(v.d, w3),
        times(v.e, w4), times(v.f, times(w4, w)), times(v.g, times(w4, w2)), times(v.h, times(w4, w3)),
    );
}

fn scatter(v: Eight, first: u32, step: u32) {
    exchange[slot(first)] = v.a;
    exchange[slot(first + step)] = v.b;
    exchange[slot(first + 2u * step)] = v.c;
    exchange[slot(first + 3u * step)] = v.d;
    exchange[slot(first + 4u * step)] = v.e;
    exchange[slot(first + 5u * step)] = v.f;
    exchange[slot(first + 6u * step)] = v.g;
    exchange[slot(first + 7u * step)] = v.h;
}

fn gather(lane: u32) -> Eight {
    // The shuffle repeats after 128 points.
    let even = slot(lane);
    let odd = slot(lane + 64u);
    return Eight(
        exchange[even], exchange[odd], exchange[even + 128u], exchange[odd + 128u],
        exchange[even + 256u], exchange[odd + 256u], exchange[even + 384u], exchange[odd + 384u],
    );
}

// `w64` and `w512` are exp(−2πi (lane mod 8) / 64) and exp(−2πi lane / 512).
fn fft(points: Eight, lane: u32, w64: vec2f, w512: vec2f) -> Eight {
    scatter(butterfly(points), 8u * lane, 1u);
    workgroupBarrier();
    let second = butterfly(twiddled(gather(lane), w64));
    workgroupBarrier();
    scatter(second, (lane >> 3u) * 64u + (lane & 7u), 8u);
    workgroupBarrier();
    return butterfly(twiddled(gather(lane), w512));
}
