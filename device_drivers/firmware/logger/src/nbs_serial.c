/* A message is a kind, a payload and their CRC-32, escaped and delimited as in SLIP (RFC 1055). */
#include "nbs_serial.h"

#include "nbs_private.h"

#define END 0xC0u
#define ESCAPE 0xDBu
#define ESCAPED_END 0xDCu
#define ESCAPED_ESCAPE 0xDDu

#define NO_LINK 0u
#define CAPABILITIES 1u
#define CRC_BYTES 4u
#define CRC_START UINT32_C(0xFFFFFFFF)
/* Any bytes that are followed by their own CRC-32 leave this value. */
#define CRC_RESIDUE UINT32_C(0xDEBB20E3)

static uint32_t add_to_crc(uint32_t crc, const uint8_t *bytes, size_t length)
{
    while (length--) {
        crc ^= *bytes++;
        for (int bit = 0; bit < 8; bit++) {
            crc = (crc >> 1) ^ (crc & 1u ? UINT32_C(0xEDB88320) : 0u);
        }
    }
    return crc;
}

static uint8_t *put_escaped(uint8_t *to, const uint8_t *bytes, size_t length)
{
    for (; length--; bytes++) {
        if (*bytes == END || *bytes == ESCAPE) {
            *to++ = ESCAPE;
            *to++ = *bytes == END ? ESCAPED_END : ESCAPED_ESCAPE;
        } else {
            *to++ = *bytes;
        }
    }
    return to;
}

static bool write_message(nbs_serial *serial, uint8_t kind, const uint8_t *bytes, size_t length)
{
    uint8_t crc[CRC_BYTES], *end = serial->encoded;
    nbs_put32(crc, ~add_to_crc(add_to_crc(CRC_START, &kind, 1), bytes, length));
    *end++ = END;
    end = put_escaped(put_escaped(put_escaped(end, &kind, 1), bytes, length), crc, sizeof crc);
    *end++ = END;
    return serial->write(serial->logger->context, serial->encoded, (size_t)(end - serial->encoded));
}

static void await_message(nbs_serial *serial)
{
    serial->received_length = 0;
    serial->is_escaped = serial->is_damaged = false;
}

void nbs_serial_init(nbs_serial *serial, nbs_logger *logger, nbs_serial_writer write)
{
    serial->logger = logger;
    serial->write = write;
    await_message(serial);
    (void)write_message(serial, NO_LINK, NULL, 0);
}

bool nbs_serial_send(nbs_serial *serial, nbs_characteristic to, const uint8_t *bytes, size_t length)
{
    /* No stock host listens on a serial line. */
    return to == NBS_NEURAL || write_message(serial, (uint8_t)to, bytes, length);
}

static void take_message(nbs_serial *serial)
{
    const uint8_t *message = serial->received, *request = message + 1;
    const size_t length = serial->received_length;
    if (serial->is_damaged || serial->is_escaped || length < 1 + 2 + CRC_BYTES ||
        add_to_crc(CRC_START, message, length) != CRC_RESIDUE || message[0] != NBS_CONTROL) {
        return;
    }
    if (request[0] == CAPABILITIES) {
        nbs_connected(serial->logger);
        nbs_set_mtu(serial->logger, UINT16_MAX);
    }
    if (serial->logger->is_linked) {
        nbs_receive(serial->logger, request, length - 1 - CRC_BYTES);
    } else {
        (void)write_message(serial, NO_LINK, NULL, 0);
    }
}

static void take_byte(nbs_serial *serial, uint8_t byte)
{
    if (serial->is_escaped) {
        serial->is_escaped = false;
        serial->is_damaged |= byte != ESCAPED_END && byte != ESCAPED_ESCAPE;
        byte = byte == ESCAPED_END ? END : ESCAPE;
    } else if (byte == ESCAPE) {
        serial->is_escaped = true;
        return;
    }
    if (serial->received_length < sizeof serial->received) {
        serial->received[serial->received_length++] = byte;
    } else {
        serial->is_damaged = true;
    }
}

void nbs_serial_receive(nbs_serial *serial, const uint8_t *bytes, size_t length)
{
    for (; length--; bytes++) {
        if (*bytes == END) {
            take_message(serial);
            await_message(serial);
        } else {
            take_byte(serial, *bytes);
        }
    }
}
