#!/usr/bin/env bash
# Installs the emulators and cross compilers, and fetches MicroPython's source into
# build/micropython unless MICROPYTHON names a tree. For Debian 12 or later.
set -euo pipefail
cd "$(dirname "$0")/.."

packages=(
    qemu-system-arm qemu-system-misc gcc-arm-none-eabi libnewlib-arm-none-eabi
    gcc-riscv64-unknown-elf picolibc-riscv64-unknown-elf cmake dpkg-dev xz-utils
    debian-archive-keyring
)
as_root=()
[ "$(id -u)" = 0 ] || as_root=(sudo)
needs_source=$([ -n "${MICROPYTHON:-}" ] || [ -d build/micropython ] || echo yes)
installed=$(dpkg-query -W -f '${db:Status-Status}\n' "${packages[@]}" 2>/dev/null | grep -cx installed || true)

if [ "$installed" != "${#packages[@]}" ] || [ -n "$needs_source" ]; then
    # A failure here may be that of an unrelated source; the steps below show if it matters.
    "${as_root[@]}" apt-get update -qq || true
fi
if [ "$installed" != "${#packages[@]}" ]; then
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${packages[@]}"
fi

if [ -n "$needs_source" ]; then
    # The source is that of Debian 13, through a list of its own and this machine's mirror.
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | sed -n 1p)
    [ -n "$mirror" ] || { echo "apt knows no Debian mirror: set MICROPYTHON to a source tree" >&2; exit 2; }
    mkdir -p build
    work=$(mktemp -d "$PWD/build/fetch.XXXXXX")
    trap 'rm -rf "$work"' EXIT
    mkdir -p "$work/lists/partial" "$work/cache"
    echo "deb-src [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror trixie main" > "$work/list"
    own=(
        -qq -o "Dir::Etc::sourcelist=$work/list" -o Dir::Etc::sourceparts=-
        -o "Dir::State::lists=$work/lists" -o "Dir::Cache=$work/cache" -o "APT::Sandbox::User=$(id -un)"
    )
    (cd "$work" && apt-get "${own[@]}" update && apt-get "${own[@]}" source micropython > /dev/null)
    mv "$work"/micropython-*/ build/micropython
fi
