/* This file follows the link's coming and going, and sends what falls due with time. */
#include "nbs_private.h"

#define ATT_HEADER_BYTES 3u
#define MIN_MTU 23u
#define MAX_PACKET_AGE_MS 20u
#define STATUS_INTERVAL_MS 1000u
#define VERSION_BYTES 9u

void nbs_disconnected(nbs_logger *logger)
{
    logger->is_linked = logger->is_state_known = logger->is_report_due = false;
    logger->last_request_length = logger->packet_length = 0;
    logger->queue_length = 0;
}

void nbs_connected(nbs_logger *logger)
{
    nbs_disconnected(logger);
    logger->is_linked = logger->is_status_due = true;
    logger->packet_limit = MIN_MTU - ATT_HEADER_BYTES;
}

void nbs_set_mtu(nbs_logger *logger, uint16_t mtu)
{
    const unsigned limit = (mtu < MIN_MTU ? MIN_MTU : mtu) - ATT_HEADER_BYTES;
    nbs_finish_packet(logger);
    logger->packet_limit = (uint8_t)(limit < NBS_MAX_PACKET_BYTES ? limit : NBS_MAX_PACKET_BYTES);
}

void nbs_set_status(nbs_logger *logger, uint8_t battery_percent, int8_t temperature_c)
{
    logger->battery_percent = battery_percent;
    logger->temperature_c = temperature_c;
}

static bool send_status(const nbs_logger *logger)
{
    uint8_t status[3 + VERSION_BYTES];
    const char *version = logger->config->version;
    status[0] = logger->battery_percent;
    status[1] = (uint8_t)logger->temperature_c;
    status[2] = nbs_logs(logger->settings.mode);
    for (size_t n = 3; n < sizeof status; n++) {
        status[n] = version && *version ? (uint8_t)*version++ : 0;
    }
    return logger->config->send(logger->context, NBS_STATUS, status, sizeof status);
}

/* A frame's stamp may be older than the last poll's time, which is not a span of 49 days. */
static bool has_passed(uint32_t span_ms, uint32_t since_ms, uint32_t now_ms)
{
    return now_ms - since_ms >= span_ms && now_ms - since_ms <= UINT32_MAX / 2;
}

void nbs_poll(nbs_logger *logger, uint32_t now_ms)
{
    if (!logger->is_linked) {
        return;
    }
    /* Status goes first, or a link that is full of samples would hide a failing battery. */
    if (logger->is_status_due || has_passed(STATUS_INTERVAL_MS, logger->status_sent_ms, now_ms)) {
        logger->is_status_due = !send_status(logger);
        logger->status_sent_ms = now_ms;
    }
    if (has_passed(MAX_PACKET_AGE_MS, logger->packet_began_ms, now_ms)) {
        nbs_finish_packet(logger);
    }
    nbs_report_state(logger);
    nbs_queue_send(logger);
}
