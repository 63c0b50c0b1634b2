/* The inputs are read at each tick. With an interrupt for each edge, a noisy input could hold up
 * the one that ends pulses. */
#include <avr/io.h>
#include <util/atomic.h>

#include "stimulator.h"

#define ALL_PINS 0x0F
/* Each input has its own share of the serial line, so that a noisy one costs the others nothing. */
#define WINDOW_TICKS 1000
#define EDGES_PER_WINDOW 21
/* A whole window's edges can come on either side of its end, and the queue holds both lots. */
#define QUEUE_LENGTH (2 * INPUTS * (EDGES_PER_WINDOW + 1) + 1)

static input_edge queue[QUEUE_LENGTH];
static volatile uint8_t head, tail, watched;
static uint8_t levels, edges_in_window[INPUTS];
static uint16_t ticks_in_window;

static uint8_t after(uint8_t place)
{
    return place == QUEUE_LENGTH - 1 ? 0 : (uint8_t)(place + 1);
}

void inputs_begin(void)
{
    PORTB |= ALL_PINS;
}

void inputs_watch(uint8_t mask)
{
    watched = mask & ALL_PINS;
}

void inputs_forget(void)
{
    watched = 0;
    tail = head;
}

static void add_edge(uint8_t input, bool is_high, uint32_t clock_us)
{
    const uint8_t count = edges_in_window[input];
    if (count > EDGES_PER_WINDOW) {
        return;
    }
    if (after(head) == tail) {
        lines_close(STATE_DAMAGED); /* the link is not draining, and no loss may go untold */
        return;
    }
    edges_in_window[input]++;
    queue[head].clock_us = clock_us;
    const uint8_t flag = count == EDGES_PER_WINDOW ? EDGE_MISSED : is_high ? EDGE_HIGH : 0;
    queue[head].code = input | flag;
    head = after(head);
}

void inputs_sample(uint32_t clock_us)
{
    uint8_t now = PINB, changed = (now ^ levels) & watched;
    levels = now;
    for (uint8_t input = 0; changed; input++, changed >>= 1, now >>= 1) {
        if (changed & 1) {
            add_edge(input, now & 1, clock_us);
        }
    }
    if (++ticks_in_window == WINDOW_TICKS) {
        ticks_in_window = 0;
        for (uint8_t input = 0; input < INPUTS; input++) {
            edges_in_window[input] = 0;
        }
    }
}

bool inputs_take(input_edge *edge)
{
    if (head == tail) {
        return false;
    }
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        *edge = queue[tail];
    }
    tail = after(tail);
    return true;
}
