/* A message is followed by its CRC-32, escaped and delimited as in SLIP (RFC 1055). */
#include <avr/interrupt.h>
#include <avr/io.h>

#include "stimulator.h"

#define END 0xC0
#define ESCAPE 0xDB
#define ESCAPED_END 0xDC
#define ESCAPED_ESCAPE 0xDD
#define CRC_BYTES 4
#define CRC_START 0xFFFFFFFFUL
/* Any bytes that are followed by their own CRC-32 leave this value. */
#define CRC_RESIDUE 0xDEBB20E3UL
#define RING_BYTES 64

static volatile uint8_t ring[RING_BYTES], ring_head, ring_tail;
static volatile bool is_byte_lost;

static uint8_t incoming[MAX_MESSAGE_BYTES + CRC_BYTES], incoming_length;
static uint32_t incoming_crc = CRC_START;
static bool is_escaped;

/* Each frame ends with a delimiter. This first one ends whatever a reset has cut short. */
static uint8_t outgoing[2 * sizeof incoming + 1] = {END}, outgoing_length = 1, outgoing_sent;

void link_begin(void)
{
    UCSR0A = _BV(U2X0);
    UBRR0 = 16; /* the nearest to 115200 baud */
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0);
}

ISR(USART_RX_vect, ISR_BLOCK)
{
    const uint8_t errors = UCSR0A & (_BV(FE0) | _BV(DOR0)), byte = UDR0;
    const uint8_t next = (uint8_t)(ring_head + 1) % RING_BYTES;
    if (errors || next == ring_tail) {
        is_byte_lost = true;
    } else {
        ring[ring_head] = byte;
        ring_head = next;
    }
}

static uint32_t add_to_crc(uint32_t crc, uint8_t byte)
{
    crc ^= byte;
    for (uint8_t bit = 0; bit < 8; bit++) {
        crc = crc & 1 ? (crc >> 1) ^ 0xEDB88320UL : crc >> 1;
    }
    return crc;
}

static int8_t start_over(int8_t result)
{
    incoming_length = 0;
    incoming_crc = CRC_START;
    is_escaped = false;
    return result;
}

static int8_t take_byte(uint8_t byte)
{
    if (is_escaped) {
        if (byte != ESCAPED_END && byte != ESCAPED_ESCAPE) {
            return start_over(LINK_DAMAGED);
        }
        is_escaped = false;
        byte = byte == ESCAPED_END ? END : ESCAPE;
    } else if (byte == ESCAPE) {
        is_escaped = true;
        return 0;
    } else if (byte == END) {
        if (incoming_length > CRC_BYTES && incoming_crc == CRC_RESIDUE) {
            return start_over((int8_t)(incoming_length - CRC_BYTES));
        }
        return start_over(incoming_length ? LINK_DAMAGED : 0);
    }
    if (incoming_length == sizeof incoming) {
        return start_over(LINK_DAMAGED);
    }
    incoming[incoming_length++] = byte;
    incoming_crc = add_to_crc(incoming_crc, byte);
    return 0;
}

int8_t link_receive(const uint8_t **message)
{
    int8_t result = 0;
    if (is_byte_lost) {
        is_byte_lost = false;
        return LINK_DAMAGED;
    }
    while (!result && ring_tail != ring_head) {
        result = take_byte(ring[ring_tail]);
        ring_tail = (uint8_t)(ring_tail + 1) % RING_BYTES;
    }
    *message = incoming;
    return result;
}

bool link_flush(void)
{
    while (outgoing_sent < outgoing_length && (UCSR0A & _BV(UDRE0))) {
        UDR0 = outgoing[outgoing_sent++];
    }
    return outgoing_sent == outgoing_length;
}

static void put_escaped(uint8_t byte)
{
    if (byte == END || byte == ESCAPE) {
        outgoing[outgoing_length++] = ESCAPE;
        byte = byte == END ? ESCAPED_END : ESCAPED_ESCAPE;
    }
    outgoing[outgoing_length++] = byte;
}

void link_send(const void *message, uint8_t length)
{
    uint32_t crc = CRC_START;
    outgoing_length = outgoing_sent = 0;
    for (const uint8_t *byte = message; length--; byte++) {
        put_escaped(*byte);
        crc = add_to_crc(crc, *byte);
        link_flush();
    }
    for (uint8_t n = 0; n < CRC_BYTES; n++, crc >>= 8) {
        put_escaped((uint8_t)~crc);
    }
    outgoing[outgoing_length++] = END;
    link_flush();
}
