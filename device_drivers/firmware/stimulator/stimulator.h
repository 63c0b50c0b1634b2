/* These are the parts of the stimulator, and what each offers the others. */
#ifndef STIMULATOR_H
#define STIMULATOR_H

#include <stdbool.h>
#include <stdint.h>

#include "settings.h"

#if !defined(__AVR_ATmega328P__) || F_CPU != 16000000UL
#error "This sketch needs an ATmega328P at 16 MHz: choose an Arduino Uno (up to R3) or Nano."
#endif
#if MAX_WIDTH_US < 100 || MAX_WIDTH_US > 600000000 || WATCHDOG_MS < 300 || WATCHDOG_MS > 3000
#error "In settings.h, MAX_WIDTH_US must be 100 to 600000000, and WATCHDOG_MS 300 to 3000."
#endif

#define LINES 4
#define INPUTS 4
#define TICK_US 100

/* A line can be on only while the state is STATE_OPEN. The others say why it is not. */
typedef enum {
    STATE_OPEN,
    STATE_RESET,
    STATE_CLOSED,
    STATE_HOST_SILENT,
    STATE_DAMAGED,
    STATE_REFUSED,
    STATE_LATE
} board_state;

/* stimulator.c obeys the host, and reports to it. */
void stimulator_begin(void);
void stimulator_step(void);

/* lines.c times the pulses and the watchdog, in the timer's interrupt. Lines count from 0. */
void lines_begin(void);
uint32_t lines_clock_us(void);
board_state lines_state(void);
void lines_open(void);
void lines_close(board_state why);
void lines_feed_watchdog(void);
bool lines_fire(uint8_t line, uint32_t width_us, uint32_t period_us, uint32_t count);
void lines_stop(uint8_t line);

/* inputs.c stamps the edges. Inputs count from 0, and input n is bit n of a mask. */
#define EDGE_HIGH 0x10
#define EDGE_MISSED 0x20
typedef struct {
    uint32_t clock_us;
    uint8_t code; /* the input, with EDGE_HIGH, or with EDGE_MISSED for edges that were left out */
} input_edge;

void inputs_begin(void);
void inputs_sample(uint32_t clock_us); /* only for the timer's interrupt */
void inputs_watch(uint8_t mask);
void inputs_forget(void);
bool inputs_take(input_edge *edge);

/* link.c frames messages on the serial port. */
#define MAX_MESSAGE_BYTES 19
#define LINK_DAMAGED (-1)

void link_begin(void);
/* Return the length of the next whole message, 0 if there is none yet, or LINK_DAMAGED. */
int8_t link_receive(const uint8_t **message);
/* Write what the UART has room for, and return whether link_send may be called. */
bool link_flush(void);
void link_send(const void *message, uint8_t length);

#endif
