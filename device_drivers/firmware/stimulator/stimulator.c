/* The board obeys only an unbroken series of sound commands. Anything else turns every line off,
 * and they stay off until the host opens the board again. */
#include "stimulator.h"

#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <avr/wdt.h>
#include <string.h>

#define VERSION 1

enum { OPEN = 1, PING, FIRE, STOP, CLOSE };
enum { INFO = 0x81, STATUS, EDGE };

/* An AVR is little-endian and pads nothing, so each struct is also its bytes on the line. */
typedef struct {
    uint8_t operation, number;
    union {
        uint16_t token;
        uint8_t input_mask, line;
        struct {
            uint8_t line;
            uint32_t width_us, period_us, count, deadline_us;
        } fire;
    } body;
} command;

static uint8_t last_number, reported_state = STATE_OPEN;
static uint16_t token;
static bool is_info_due, is_status_due;

void stimulator_begin(void)
{
    lines_begin();
    /* The chip's own watchdog resets a board that hangs, which lets go of every pin. */
    MCUSR = 0;
    wdt_enable(WDTO_30MS);
    TIMSK0 = 0; /* the interrupt behind millis would delay edges */
    inputs_begin();
    link_begin();
    sei();
}

static board_state fire(const command *order)
{
    if ((int32_t)(order->body.fire.deadline_us - lines_clock_us()) < 0) {
        return STATE_LATE;
    }
    return lines_fire(order->body.fire.line, order->body.fire.width_us, order->body.fire.period_us,
                      order->body.fire.count)
               ? STATE_OPEN
               : STATE_REFUSED;
}

/* Obey a command to an open board, and return the state that follows. */
static board_state obey(const command *order, uint8_t length)
{
    if (length < 2 || order->number != ++last_number) {
        return STATE_DAMAGED; /* the missing command may have been a stop */
    }
    if (order->operation == PING && length == 3) {
        inputs_watch(order->body.input_mask);
        return STATE_OPEN;
    }
    if (order->operation == FIRE && length == sizeof *order) {
        return fire(order);
    }
    if (order->operation == STOP && length == 3 && order->body.line < LINES) {
        lines_stop(order->body.line);
        return STATE_OPEN;
    }
    return order->operation == CLOSE ? STATE_CLOSED : STATE_REFUSED;
}

static void take(const uint8_t *message, uint8_t length)
{
    command order;
    memcpy(&order, message, length);
    if (order.operation == OPEN && length == 4) {
        lines_open();
        inputs_forget();
        last_number = order.number;
        token = order.body.token;
        is_info_due = is_status_due = true;
        return;
    }
    is_status_due |= order.operation == PING;
    if (lines_state() == STATE_OPEN) {
        const board_state next = obey(&order, length);
        if (next == STATE_OPEN) {
            lines_feed_watchdog();
        } else {
            lines_close(next);
        }
    }
}

static void report(void)
{
    const uint8_t state = lines_state();
    struct {
        uint8_t kind;
        input_edge edge;
    } seen = {EDGE, {0, 0}};
    if (is_info_due) {
        const struct {
            uint8_t kind;
            uint16_t token;
            uint8_t version;
            uint32_t max_width_us;
            uint16_t watchdog_ms;
        } info = {INFO, token, VERSION, MAX_WIDTH_US, WATCHDOG_MS};
        is_info_due = false;
        link_send(&info, sizeof info);
    } else if (is_status_due || state != reported_state) {
        const struct {
            uint8_t kind;
            uint32_t clock_us;
            uint8_t state;
        } status = {STATUS, lines_clock_us(), state};
        is_status_due = false;
        reported_state = state;
        link_send(&status, sizeof status);
    } else if (state != STATE_OPEN) {
        inputs_forget();
    } else if (inputs_take(&seen.edge)) {
        link_send(&seen, sizeof seen);
    }
}

void stimulator_step(void)
{
    static uint32_t last_clock_us;
    const uint8_t *message;
    const int8_t length = link_receive(&message);
    if (length == LINK_DAMAGED) {
        lines_close(STATE_DAMAGED);
    } else if (length) {
        take(message, (uint8_t)length);
    }
    if (link_flush()) {
        report();
    }
    /* The chip's watchdog is fed only while both this loop and the timer are running. */
    const uint32_t clock_us = lines_clock_us();
    if (clock_us != last_clock_us) {
        last_clock_us = clock_us;
        wdt_reset();
    }
    if (!length && link_flush()) {
        sleep_mode(); /* until the next tick or byte */
    }
}
