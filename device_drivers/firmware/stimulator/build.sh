#!/bin/sh
# Builds the stimulator into a folder with Debian's packages: sh build.sh TARGET FOLDER
#   uno        stimulator.ino.hex, made by the Arduino IDE's own builder
#   simulator  simulator, which runs that file in simavr
set -eu
[ $# = 2 ] || { echo "Usage: sh build.sh uno|simulator FOLDER" >&2; exit 2; }
mkdir -p "$2"
out="$(cd "$2" && pwd)"
cd "$(dirname "$0")"
strict="-std=c99 -Wall -Wextra -Wshadow -Wstrict-prototypes -Werror"
# shellcheck disable=SC2086
case "$1" in
uno)
    # The builder would apply these flags to Arduino's own core too, which does not pass them.
    avr-gcc $strict -pedantic -Wconversion -mmcu=atmega328p -DF_CPU=16000000UL -Os ./*.c \
        -nostdlib -r -o "$out/strict.o"
    # Debian 12's Arduino core uses a macro that its compiler does not define for C++.
    arduino-builder -compile -fqbn arduino:avr:uno -build-path "$out" -tools /usr/bin \
        -hardware /usr/share/arduino/hardware -hardware /usr/share/arduino-builder \
        -prefs compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__ "$PWD/stimulator.ino"
    ;;
simulator)
    cc $strict -std=gnu99 -O2 test/simulator.c -lsimavr -o "$out/simulator"
    ;;
*)
    echo "There is no target $1. Use uno or simulator." >&2
    exit 2
    ;;
esac
