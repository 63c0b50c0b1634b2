#!/bin/sh
# Installs the programs and libraries that the tests drive, where they are missing.
set -eu
missing=""
{ command -v chromium-headless-shell || command -v chromium || command -v chromium-browser; } >/dev/null ||
    missing="$missing chromium-headless-shell"
command -v dbus-daemon >/dev/null || missing="$missing dbus"
# Only on Linux does sounddevice come without PortAudio, which brings ALSA's file device with it.
[ "$(uname)" != Linux ] || PATH="$PATH:/sbin" ldconfig -p | grep -q libportaudio || missing="$missing libportaudio2"
# LSL multicasts, so its tests run in a network namespace, whose loopback `ip` brings up.
[ "$(uname)" != Linux ] || PATH="$PATH:/usr/sbin:/sbin" command -v ip >/dev/null || missing="$missing iproute2"
# Without these the firmware's tests skip, so they are asked for only where they can be installed.
if command -v apt-get >/dev/null; then
    # The logger's library is freestanding, and needs no newlib.
    for package in gcc libc6-dev gcc-arm-none-eabi arduino-builder arduino-core-avr libsimavr-dev; do
        dpkg-query --show --showformat '${db:Status-Status}' "$package" 2>/dev/null | grep -qx installed ||
            missing="$missing $package"
    done
fi
nginx="$(cd "$(dirname "$0")/.." && pwd)/.venv/bin/nginx"
to_unpack=""
[ -x "$nginx" ] || PATH="$PATH:/usr/sbin" command -v nginx >/dev/null || to_unpack=" nginx"
[ -n "$missing$to_unpack" ] || exit 0
if ! command -v apt-get >/dev/null; then
    echo "The tests need these, which this script can install on Debian only:$missing$to_unpack" >&2
    exit 1
fi
sudo=""
[ "$(id -u)" = 0 ] || sudo=sudo
$sudo apt-get update -qq
if [ -n "$to_unpack" ]; then
    # Installing it would start a web server on port 80, so only its program is taken out.
    scratch="$(mktemp -d)"
    trap 'rm -rf "$scratch"' EXIT
    (cd "$scratch" && apt-get download -qq nginx && dpkg-deb --extract nginx_*.deb .)
    install -D "$scratch/usr/sbin/nginx" "$nginx"
fi
[ -n "$missing" ] || exit 0
# shellcheck disable=SC2086
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing fonts-dejavu-core
