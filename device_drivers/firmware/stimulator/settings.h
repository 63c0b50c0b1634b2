/* Only uploading the sketch again can change these. No command of the host's can. */
#ifndef SETTINGS_H
#define SETTINGS_H

/* The board refuses a pulse that is longer than this many microseconds. */
#define MAX_WIDTH_US 100000UL

/* The board turns every line off after this long without a command. Cagelink sends one every
 * 100 ms, and the rest is for a computer that stalls. */
#define WATCHDOG_MS 1000U

#endif
