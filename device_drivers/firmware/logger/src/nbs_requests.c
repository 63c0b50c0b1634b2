/* This file obeys each of the host's requests once, and answers it as often as it comes. */
#include "nbs_private.h"

#define VERSION 1u

enum { CAPABILITIES = 1, OPTION, STATE, SET, IMPEDANCE };

static nbs_result describe(const nbs_config *config, uint8_t **reply)
{
    const uint8_t summary[] = {
        VERSION,
        config->modes,
        config->channels,
        config->measure_impedance != NULL,
        config->rate_count,
        config->gain_count,
        config->bandwidth_count,
    };
    *reply = nbs_put(*reply, summary, sizeof summary);
    return NBS_DONE;
}

static nbs_result give_option(const nbs_config *config, const uint8_t *body, uint8_t **reply)
{
    const uint8_t *start = *reply;
    *reply = nbs_put_option(*reply, config, body[0], body[1]);
    return *reply == start ? NBS_BAD_VALUE : NBS_DONE;
}

static nbs_result set(nbs_logger *logger, const uint8_t *body)
{
    const uint16_t mask = (uint16_t)(body[4] | (unsigned)body[5] << 8);
    const nbs_settings wanted = {body[0], body[1], body[2], body[3], mask};
    nbs_result result = nbs_change(logger, &wanted);
    if (result == NBS_DONE) {
        logger->has_obeyed_set = true;
    }
    return result;
}

static nbs_result test_impedance(nbs_logger *logger, uint8_t channel, uint8_t **reply)
{
    if (channel < 1 || channel > logger->config->channels) {
        return NBS_BAD_VALUE;
    }
    if (logger->settings.mode == NBS_SLEEP) {
        return NBS_WRONG_MODE;
    }
    uint32_t ohms = 0, missed = 0;
    nbs_result result = logger->config->measure_impedance(logger->context, channel, &ohms, &missed);
    nbs_skip(logger, missed);
    if (result == NBS_DONE) {
        *reply = nbs_put32(*reply, ohms);
    }
    return result;
}

/* Act on a request, and write the reply's body unless that is the state. */
static nbs_result obey(nbs_logger *logger, const uint8_t *request, size_t length, uint8_t **reply)
{
    const uint8_t *body = request + 2;
    length -= 2;
    switch (request[0]) {
    case CAPABILITIES:
        return describe(logger->config, reply);
    case OPTION:
        return length < 2 ? NBS_BAD_VALUE : give_option(logger->config, body, reply);
    case STATE:
        return NBS_DONE;
    case SET:
        return length < 6 ? NBS_BAD_VALUE : set(logger, body);
    case IMPEDANCE:
        if (!logger->config->measure_impedance) {
            return NBS_UNKNOWN_OPERATION;
        }
        return length < 1 ? NBS_BAD_VALUE : test_impedance(logger, body[0], reply);
    default:
        return NBS_UNKNOWN_OPERATION;
    }
}

static bool is_repeat(const nbs_logger *logger, const uint8_t *request, size_t length)
{
    size_t same = 0;
    while (same < length && request[same] == logger->last_request[same]) {
        same++;
    }
    return same == length && length == logger->last_request_length;
}

static void answer(nbs_logger *logger, uint8_t operation, uint8_t id, uint8_t result)
{
    uint8_t reply[NBS_MAX_REPLY_BYTES], *end = reply;
    *end++ = operation;
    *end++ = id;
    *end++ = result;
    if (operation == STATE || operation == SET) {
        end = nbs_put_state(end, logger);
        logger->is_state_known = true;
    } else {
        end = nbs_put(end, logger->last_body, logger->last_body_length);
    }
    nbs_queue_add(logger, reply, (size_t)(end - reply));
}

void nbs_receive(nbs_logger *logger, const uint8_t *request, size_t length)
{
    /* The host would take the reply to an operation from 0x80 up for samples. */
    if (!logger->is_linked || length < 2 || (request[0] & NBS_SAMPLES_FLAG)) {
        return;
    }
    nbs_queue_send(logger);
    nbs_finish_packet(logger);
    /* A request that cannot be answered is not obeyed either, and the host will repeat it. */
    if (!nbs_queue_takes_reply(logger)) {
        return;
    }
    if (length > NBS_MAX_REQUEST_BYTES) {
        length = NBS_MAX_REQUEST_BYTES;
    }
    if (!is_repeat(logger, request, length)) {
        uint8_t *end = logger->last_body;
        logger->last_result = (uint8_t)obey(logger, request, length, &end);
        logger->last_body_length = (uint8_t)(end - logger->last_body);
        logger->last_request_length = (uint8_t)length;
        nbs_put(logger->last_request, request, length);
    }
    answer(logger, request[0], request[1], logger->last_result);
    nbs_queue_send(logger);
}

void nbs_report_state(nbs_logger *logger)
{
    if (logger->is_report_due) {
        nbs_finish_packet(logger);
        if (nbs_queue_takes_reply(logger)) {
            logger->is_report_due = false;
            answer(logger, STATE, 0, NBS_DONE);
        }
    }
}
