/* This file numbers each frame, and gives it to the card and to the link. */
#include "nbs_private.h"

#define HEADER_BYTES 6u
#define STOCK_PICOVOLTS 195000u

static bool is_active(const nbs_logger *logger, uint8_t channel)
{
    return ((unsigned)logger->settings.channel_mask >> channel) & 1u;
}

static uint8_t *put_header(uint8_t *to, const nbs_logger *logger, size_t position)
{
    *to++ = (uint8_t)(NBS_SAMPLES_FLAG + position);
    *to++ = logger->run;
    return nbs_put32(to, logger->sample_number);
}

void nbs_finish_packet(nbs_logger *logger)
{
    if (logger->packet_length && nbs_queue_takes_samples(logger, 1, logger->packet_length)) {
        nbs_queue_add(logger, logger->packet, logger->packet_length);
    }
    logger->packet_length = 0;
}

/* Queue all the parts of a frame that is too long for one notification, or none. */
static void split(nbs_logger *logger, const uint8_t *values, size_t length)
{
    const size_t room = (size_t)(logger->packet_limit - HEADER_BYTES) / 2 * 2;
    const size_t parts = (length + room - 1) / room;
    if (!nbs_queue_takes_samples(logger, parts, parts * HEADER_BYTES + length)) {
        return;
    }
    for (size_t at = 0; at < length; at += room) {
        const size_t size = length - at < room ? length - at : room;
        nbs_put(put_header(logger->packet, logger, at / 2), values + at, size);
        nbs_queue_add(logger, logger->packet, HEADER_BYTES + size);
    }
}

static void pack(nbs_logger *logger, const int16_t *counts, uint32_t now_ms)
{
    uint8_t values[2 * NBS_MAX_CHANNELS], *end = values;
    for (uint8_t channel = 0; channel < logger->config->channels; channel++) {
        if (is_active(logger, channel)) {
            end = nbs_put16(end, (uint16_t)counts[channel]);
        }
    }
    const size_t length = (size_t)(end - values);
    if (HEADER_BYTES + length > logger->packet_limit) {
        split(logger, values, length);
        return;
    }
    if (!logger->packet_length) {
        put_header(logger->packet, logger, 0);
        logger->packet_length = HEADER_BYTES;
        logger->packet_began_ms = now_ms;
    }
    nbs_put(logger->packet + logger->packet_length, values, length);
    logger->packet_length = (uint8_t)(logger->packet_length + length);
    if (logger->packet_length + length > logger->packet_limit) {
        nbs_finish_packet(logger);
    }
}

static void put_stock_frame(uint8_t *to, const nbs_logger *logger, const int16_t *counts,
                            uint32_t now_ms)
{
    for (uint8_t channel = 0; channel < NBS_MAX_CHANNELS; channel++) {
        to = nbs_put16(to, is_active(logger, channel) ? (uint16_t)counts[channel] : 0);
    }
    nbs_put32(to, now_ms);
}

static bool log_frame(nbs_logger *logger, const uint8_t *frame)
{
    const nbs_config *config = logger->config;
    if (!logger->is_card_open) {
        uint8_t run_file[NBS_RUN_FILE_BYTES], *end = nbs_put_state(run_file, logger);
        end = nbs_put_option(end, config, 0, logger->settings.rate);
        end = nbs_put_option(end, config, 1, logger->settings.gain);
        end = nbs_put_option(end, config, 2, logger->settings.bandwidth);
        nbs_put32(end, logger->run_began_ms);
        logger->is_card_open = config->open_card(logger->context, run_file);
    }
    return logger->is_card_open && config->write_card(logger->context, frame);
}

/* Find when sample 0 fell due, which is before now if the run began with skipped frames. */
static void stamp_run(nbs_logger *logger, uint32_t now_ms)
{
    const uint32_t millihertz = logger->config->rates[logger->settings.rate].true_millihertz;
    const uint32_t period_us = UINT32_C(1000000000) / millihertz;
    logger->run_began_ms = now_ms - logger->sample_number * period_us / 1000u;
    logger->is_run_stamped = true;
}

static bool suits_stock_host(const nbs_logger *logger)
{
    return logger->is_linked && logger->packet_limit >= NBS_FRAME_BYTES &&
           logger->config->gains[logger->settings.gain].picovolts_per_count == STOCK_PICOVOLTS;
}

void nbs_push(nbs_logger *logger, const int16_t *counts, uint32_t now_ms)
{
    if (!nbs_samples(logger->settings.mode)) {
        return;
    }
    if (!logger->is_run_stamped) {
        stamp_run(logger, now_ms);
    }
    uint8_t frame[NBS_FRAME_BYTES];
    put_stock_frame(frame, logger, counts, now_ms);
    /* The card goes first, so that a frame which it refuses is streamed instead. */
    if (nbs_logs(logger->settings.mode) && !log_frame(logger, frame)) {
        nbs_stop_logging(logger);
    }
    if (nbs_streams(logger->settings.mode)) {
        if (logger->is_state_known) {
            pack(logger, counts, now_ms);
        } else if (suits_stock_host(logger)) {
            (void)logger->config->send(logger->context, NBS_NEURAL, frame, sizeof frame);
        }
    }
    logger->sample_number++;
    nbs_poll(logger, now_ms);
}

void nbs_skip(nbs_logger *logger, uint32_t frames)
{
    if (frames && nbs_samples(logger->settings.mode)) {
        nbs_finish_packet(logger); /* whose frames must be consecutive */
        logger->sample_number += frames;
    }
}
