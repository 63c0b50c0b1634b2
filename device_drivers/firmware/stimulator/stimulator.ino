/* This sketch makes an Arduino Uno or Nano (ATmega328P, 16 MHz) into Cagelink's `arduino` output.
 *
 *   Lines 1 to 4:  pins D4 to D7, high during a pulse
 *   Inputs 1 to 4: pins D8 to D11, with pull-ups
 *
 * Put 10 kilohms from each line to ground: the pins float while the board starts.
 * The limit on a pulse's width is in settings.h. docs/reference/firmware.md has the protocol.
 *
 * The sketch drives Timer 1 and the UART itself, so do not add Serial, millis or delay to it.
 */
extern "C" {
#include "stimulator.h"
}

void setup()
{
    stimulator_begin();
}

void loop()
{
    stimulator_step();
}
