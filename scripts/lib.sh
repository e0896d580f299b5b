# shellcheck shell=bash
# What the scripts share: finding the checkout, and installing what is missing.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
TARGET=${CARGO_TARGET_DIR:-$ROOT/target}
BUILD_PACKAGES=(build-essential pkg-config libhdf5-dev mesa-vulkan-drivers libvulkan1)

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Installs those of the named Debian packages that are missing.
need_packages() {
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian or Ubuntu: install the equivalents of $* (see docs/install.md)." >&2
        return
    fi
    local missing=() package
    for package in "$@"; do
        [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
    done
    if [ ${#missing[@]} -gt 0 ]; then
        echo "Installing the missing system packages: ${missing[*]}" >&2
        as_root apt-get update -qq
        as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
    fi
}

# Builds the program in HFECG_PROFILE, or else as a release, and sets HFECG_BINARY to it. The examples bring in the tests'
# dependencies, and with those the features that `cargo test` would otherwise compile everything again for.
build_hfecg() {
    need_packages "${BUILD_PACKAGES[@]}"
    cargo build --profile "${HFECG_PROFILE:-release}" --bins --examples --locked --manifest-path "$ROOT/Cargo.toml"
    export HFECG_BINARY=$TARGET/${HFECG_PROFILE:-release}/hfecg
}

# Removes the builds of hfecg itself, and keeps those of its dependencies.
forget_build() {
    cargo clean --quiet --release --package hfecg --manifest-path "$ROOT/Cargo.toml"
}

# Puts a Python environment with the packages of some requirements files on the PATH.
need_python() {
    local environment=$TARGET/python requirements
    if [ ! -x "$environment/bin/pip" ]; then
        python3 -c 'import ensurepip' 2>/dev/null || need_packages python3 python3-venv
        python3 -m venv --clear "$environment"
    fi
    for requirements in "$@"; do
        if ! cmp -s "$ROOT/$requirements" "$environment/${requirements//\//-}"; then
            echo "Installing the Python packages of $requirements into $environment" >&2
            "$environment/bin/pip" install --quiet --disable-pip-version-check -r "$ROOT/$requirements"
            cp "$ROOT/$requirements" "$environment/${requirements//\//-}"
        fi
    done
    PATH=$environment/bin:$PATH
}

# Installs the Python package into that environment: the wheel in HFECG_WHEEL, or else one built from the checkout.
install_package() {
    local wheel=${HFECG_WHEEL:-}
    if [ -z "$wheel" ]; then wheel=$("$ROOT/scripts/wheel"); fi
    pip install --quiet --disable-pip-version-check --force-reinstall --no-deps "$wheel"
}
