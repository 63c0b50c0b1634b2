/* The library's files share these declarations. A firmware does not include them. */
#ifndef NBS_PRIVATE_H
#define NBS_PRIVATE_H

#include "nbs.h"

#define NBS_SAMPLES_FLAG 0x80u
#define NBS_MAX_REPLY_BYTES 18u

#if NBS_QUEUE_BYTES < 512
#error "NBS_QUEUE_BYTES must be at least 512, to hold a full packet beside the replies."
#endif

/* The writers of bytes return the place after what they wrote. */
static inline uint8_t *nbs_put16(uint8_t *to, uint16_t value)
{
    to[0] = (uint8_t)value;
    to[1] = (uint8_t)(value >> 8);
    return to + 2;
}

static inline uint8_t *nbs_put32(uint8_t *to, uint32_t value)
{
    return nbs_put16(nbs_put16(to, (uint16_t)value), (uint16_t)(value >> 16));
}

static inline uint8_t *nbs_put(uint8_t *to, const uint8_t *bytes, size_t length)
{
    while (length--) {
        *to++ = *bytes++;
    }
    return to;
}

static inline bool nbs_streams(uint8_t mode)
{
    return mode == NBS_STREAM || mode == NBS_STREAM_AND_LOG;
}

static inline bool nbs_logs(uint8_t mode)
{
    return mode == NBS_LOG || mode == NBS_STREAM_AND_LOG;
}

static inline bool nbs_samples(uint8_t mode)
{
    return nbs_streams(mode) || nbs_logs(mode);
}

/* nbs_state.c */
nbs_result nbs_change(nbs_logger *logger, const nbs_settings *wanted);
void nbs_stop_logging(nbs_logger *logger);
uint8_t *nbs_put_state(uint8_t *to, const nbs_logger *logger);
uint8_t *nbs_put_option(uint8_t *to, const nbs_config *config, uint8_t list, uint8_t place);

/* nbs_requests.c */
void nbs_report_state(nbs_logger *logger);

/* nbs_samples.c */
void nbs_finish_packet(nbs_logger *logger);

/* nbs_queue.c */
bool nbs_queue_takes_samples(const nbs_logger *logger, size_t packets, size_t bytes);
bool nbs_queue_takes_reply(const nbs_logger *logger);
void nbs_queue_add(nbs_logger *logger, const uint8_t *bytes, size_t length);
void nbs_queue_send(nbs_logger *logger);

#endif
