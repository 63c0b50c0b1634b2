/* One interrupt times every pulse and the watchdog, so neither depends on the main loop.
 *
 * Both count down, and never read the clock, whose wrapping therefore cannot affect them.
 */
#include <avr/interrupt.h>
#include <avr/io.h>
#include <util/atomic.h>

#include "stimulator.h"

#define FIRST_PIN _BV(PD4)
#define ALL_PINS 0xF0
#define MAX_PERIOD_US 2000000000UL

typedef struct {
    uint32_t width_ticks, on_ticks, pulses_left;
    /* These are finer than a tick, so that a train keeps its mean rate exactly. */
    int32_t period_us, until_next_us;
} train;

static train trains[LINES];
static uint8_t next_pins;
static uint16_t watchdog_ticks;
static volatile uint8_t state = STATE_RESET;
/* The clock wraps 3 s after each start, so that a fault in handling that cannot hide for an hour. */
static uint32_t clock_us = 0 - 3000000UL;

void lines_begin(void)
{
    PORTD &= (uint8_t)~ALL_PINS;
    DDRD |= ALL_PINS;
    TCCR1B = 0;
    TCCR1A = 0;
    TCNT1 = 0;
    TCCR1B = _BV(WGM12) | _BV(CS10);
    OCR1A = F_CPU / 1000000 * TICK_US - 1;
    TIMSK1 = _BV(OCIE1A);
}

uint32_t lines_clock_us(void)
{
    uint32_t now = 0;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        now = clock_us;
    }
    return now;
}

board_state lines_state(void)
{
    return (board_state)state;
}

void lines_stop(uint8_t line)
{
    const uint8_t others = (uint8_t)~(FIRST_PIN << line);
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        PORTD &= others;
        next_pins &= others;
        trains[line].on_ticks = trains[line].pulses_left = 0;
    }
}

void lines_close(board_state why)
{
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        if (state == STATE_OPEN) {
            state = why;
        }
        PORTD &= (uint8_t)~ALL_PINS;
        next_pins = 0;
    }
}

void lines_feed_watchdog(void)
{
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        watchdog_ticks = WATCHDOG_MS * (1000 / TICK_US);
    }
}

void lines_open(void)
{
    lines_close(STATE_CLOSED);
    for (uint8_t line = 0; line < LINES; line++) {
        lines_stop(line);
    }
    lines_feed_watchdog();
    state = STATE_OPEN;
}

bool lines_fire(uint8_t line, uint32_t width_us, uint32_t period_us, uint32_t count)
{
    if (line >= LINES || width_us < TICK_US || width_us > MAX_WIDTH_US || !count ||
        period_us < width_us + TICK_US || period_us > MAX_PERIOD_US) {
        return false;
    }
    /* The line is then off for at least a tick, so commands cannot be joined into a longer pulse. */
    lines_stop(line);
    /* The interrupt ignores these until there are pulses left, so it need not wait for a division. */
    trains[line].width_ticks = width_us / TICK_US;
    trains[line].period_us = (int32_t)period_us;
    trains[line].until_next_us = 0;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        trains[line].pulses_left = count;
    }
    return true;
}

/* Return whether the line is on during the next tick. */
static bool advance(train *self)
{
    if (self->on_ticks) {
        self->on_ticks--;
    } else if (self->pulses_left && self->until_next_us <= 0) {
        self->pulses_left--;
        self->on_ticks = self->width_ticks;
        self->until_next_us += self->period_us;
    }
    if (self->pulses_left) {
        self->until_next_us -= TICK_US;
    }
    return self->on_ticks != 0;
}

ISR(TIMER1_COMPA_vect, ISR_BLOCK)
{
    /* The pins were worked out a tick ago, so that every edge has the same delay. */
    PORTD = (uint8_t)((PORTD & ~ALL_PINS) | next_pins);
    clock_us += TICK_US;
    inputs_sample(clock_us);
    if (state != STATE_OPEN) {
        return;
    }
    if (--watchdog_ticks == 0) {
        lines_close(STATE_HOST_SILENT);
        return;
    }
    next_pins = 0;
    for (uint8_t line = 0, pin = FIRST_PIN; line < LINES; line++, pin = (uint8_t)(pin << 1)) {
        if (advance(&trains[line])) {
            next_pins |= pin;
        }
    }
}
