/* The checksummed framing that carries the NBS extension over a serial line or a radio dongle.
 *
 * A firmware that uses it calls neither nbs_connected nor nbs_receive: it passes every byte that
 * arrives to nbs_serial_receive, and its config's send callback calls nbs_serial_send.
 */
#ifndef NBS_SERIAL_H
#define NBS_SERIAL_H

#include "nbs.h"

#ifdef __cplusplus
extern "C" {
#endif

/* This is the longest write: a full packet, its kind and its checksum, all escaped. */
#define NBS_SERIAL_MAX_BYTES (2 + 2 * (1 + NBS_MAX_PACKET_BYTES + 4))

/* A writer takes all the bytes without waiting, or takes none and returns false. */
typedef bool (*nbs_serial_writer)(void *context, const uint8_t *bytes, size_t length);

/* The fields are private. */
typedef struct {
    nbs_logger *logger;
    nbs_serial_writer write;
    uint8_t received[1 + NBS_MAX_REQUEST_BYTES + 4], received_length;
    bool is_escaped, is_damaged;
    uint8_t encoded[NBS_SERIAL_MAX_BYTES];
} nbs_serial;

/* Call this after nbs_init. It tells a host that is listening that the logger has booted. */
void nbs_serial_init(nbs_serial *serial, nbs_logger *logger, nbs_serial_writer write);

/* Take bytes from the line, in pieces of any size. */
void nbs_serial_receive(nbs_serial *serial, const uint8_t *bytes, size_t length);

/* Frame and write one notification, and return what the config's send callback should. */
bool nbs_serial_send(nbs_serial *serial, nbs_characteristic to, const uint8_t *bytes,
                     size_t length);

#ifdef __cplusplus
}
#endif
#endif
