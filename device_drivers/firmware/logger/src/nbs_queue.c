/* Replies and samples wait in one ring, each behind a byte that gives its length. */
#include "nbs_private.h"

/* Samples leave room for the replies to all four tries of a request, and for a report. */
#define RESERVED_BYTES (5u * (1u + NBS_MAX_REPLY_BYTES))

static uint8_t *queued(nbs_logger *logger, size_t offset)
{
    return &logger->queue[(logger->queue_start + offset) % NBS_QUEUE_BYTES];
}

bool nbs_queue_takes_samples(const nbs_logger *logger, size_t packets, size_t bytes)
{
    return logger->queue_length + packets + bytes + RESERVED_BYTES <= NBS_QUEUE_BYTES;
}

bool nbs_queue_takes_reply(const nbs_logger *logger)
{
    return logger->queue_length + 1u + NBS_MAX_REPLY_BYTES <= NBS_QUEUE_BYTES;
}

void nbs_queue_add(nbs_logger *logger, const uint8_t *bytes, size_t length)
{
    *queued(logger, logger->queue_length++) = (uint8_t)length;
    while (length--) {
        *queued(logger, logger->queue_length++) = *bytes++;
    }
}

void nbs_queue_send(nbs_logger *logger)
{
    while (logger->queue_length) {
        uint8_t packet[NBS_MAX_PACKET_BYTES];
        size_t length = *queued(logger, 0);
        for (size_t n = 0; n < length; n++) {
            packet[n] = *queued(logger, 1 + n);
        }
        if (!logger->config->send(logger->context, NBS_CONTROL, packet, length)) {
            return;
        }
        logger->queue_start = (logger->queue_start + 1 + length) % NBS_QUEUE_BYTES;
        logger->queue_length -= 1 + length;
    }
}
