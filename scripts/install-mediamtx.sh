#!/bin/sh
# Puts MediaMTX, the RTSP server that the tests of cameras use, beside the project's Python.
set -eu
venv="$(cd "$(dirname "$0")/.." && pwd)/.venv"
if [ -x "$venv/bin/mediamtx" ] || command -v mediamtx >/dev/null; then
    exit 0
fi
if ! command -v micromamba >/dev/null; then
    echo "The tests of cameras will be skipped. They need mediamtx, or micromamba to install it." >&2
    exit 0
fi
micromamba create --yes --quiet --prefix "$venv/mediamtx" --channel conda-forge mediamtx
ln -sf ../mediamtx/bin/mediamtx "$venv/bin/mediamtx"
