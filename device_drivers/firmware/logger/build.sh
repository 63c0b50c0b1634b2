#!/bin/sh
# Builds the logger's library into a folder: sh build.sh TARGET FOLDER
#   cortex-m4  nbs.o, the whole library as one object
#   host       board.so, the library on made-up hardware, which the tests load
#   fuzz       fuzz, the same under the address and undefined-behaviour sanitizers
set -eu
[ $# = 2 ] || { echo "Usage: sh build.sh cortex-m4|host|fuzz FOLDER" >&2; exit 2; }
mkdir -p "$2"
out="$(cd "$2" && pwd)"
cd "$(dirname "$0")"
strict="-std=c99 -pedantic -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wvla -Werror"
# shellcheck disable=SC2086
case "$1" in
cortex-m4)
    arm-none-eabi-gcc $strict -mcpu=cortex-m4 -mthumb -Os -ffreestanding -nostdlib -r \
        src/*.c -o "$out/nbs.o"
    arm-none-eabi-size "$out/nbs.o"
    ;;
host)
    cc $strict -O1 -shared -fPIC -Isrc src/*.c test/board.c -o "$out/board.so"
    ;;
fuzz)
    # The strict check of bounds also sees an overrun from one field of a struct into the next.
    bounds=bounds-strict
    ! cc --version | grep -q clang || bounds=bounds
    cc $strict -O1 -g -fsanitize=address,undefined,$bounds -fno-sanitize-recover=all -Isrc \
        src/*.c test/board.c test/fuzz.c -o "$out/fuzz"
    ;;
*)
    echo "There is no target $1. Use cortex-m4, host or fuzz." >&2
    exit 2
    ;;
esac
