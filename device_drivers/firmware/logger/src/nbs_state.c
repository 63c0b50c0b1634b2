/* This file keeps the logger's settings and runs: it checks, changes and describes them. */
#include "nbs_private.h"

#define KEEP 0xFFu /* so no list may have this place */
#define UNKNOWN_BATTERY 0xFFu

static bool is_usable(const nbs_config *config)
{
    const unsigned logging = NBS_MODE_BIT(NBS_LOG) | NBS_MODE_BIT(NBS_STREAM_AND_LOG);
    bool has_card = config->card_seconds && config->open_card && config->write_card;
    if (!config->apply || !config->send || !config->rates || !config->gains ||
        !config->bandwidths || config->channels > NBS_MAX_CHANNELS ||
        config->modes > NBS_ALL_MODES || !(config->modes & NBS_MODE_BIT(NBS_STREAM)) ||
        ((config->modes & logging) && !has_card)) {
        return false;
    }
    for (uint8_t n = 0; n < config->rate_count; n++) {
        if (!config->rates[n].nominal_millihertz || !config->rates[n].true_millihertz) {
            return false;
        }
    }
    for (uint8_t n = 0; n < config->gain_count; n++) {
        if (!config->gains[n].thousandths || !config->gains[n].picovolts_per_count) {
            return false;
        }
    }
    return true;
}

static bool is_offered(const nbs_config *config, const nbs_settings *settings)
{
    return settings->mode <= NBS_SLEEP && (config->modes & NBS_MODE_BIT(settings->mode)) &&
           settings->rate < config->rate_count && settings->gain < config->gain_count &&
           settings->bandwidth < config->bandwidth_count && settings->channel_mask &&
           !((uint32_t)settings->channel_mask >> config->channels);
}

static uint32_t card_seconds(const nbs_logger *logger, uint8_t rate)
{
    const nbs_config *config = logger->config;
    return config->card_seconds ? config->card_seconds(logger->context, &config->rates[rate])
                                : NBS_NO_CARD;
}

static nbs_result check_card(const nbs_logger *logger, const nbs_settings *wanted)
{
    if (!nbs_logs(wanted->mode)) {
        return NBS_DONE;
    }
    uint32_t seconds = card_seconds(logger, wanted->rate);
    return seconds == NBS_NO_CARD ? NBS_CARD_MISSING : seconds ? NBS_DONE : NBS_CARD_FULL;
}

static nbs_result apply(nbs_logger *logger, const nbs_settings *wanted, bool is_new_run)
{
    nbs_result result = logger->config->apply(logger->context, wanted, is_new_run);
    if (result != NBS_DONE) {
        return result;
    }
    logger->settings = *wanted;
    if (is_new_run) {
        logger->run++;
        logger->sample_number = 0;
        logger->is_run_stamped = false;
    }
    if (is_new_run || !nbs_logs(wanted->mode)) {
        logger->is_card_open = false;
    }
    return NBS_DONE;
}

nbs_result nbs_init(nbs_logger *logger, const nbs_config *config, void *context,
                    const nbs_settings *first, uint32_t boot)
{
    if (!is_usable(config) || !is_offered(config, first)) {
        return NBS_BAD_VALUE;
    }
    for (size_t n = 0; n < sizeof *logger; n++) {
        ((uint8_t *)logger)[n] = 0;
    }
    logger->config = config;
    logger->context = context;
    logger->boot = boot;
    logger->battery_percent = UNKNOWN_BATTERY;
    nbs_settings settings = *first;
    if (check_card(logger, &settings) != NBS_DONE) {
        settings.mode = NBS_STREAM;
    }
    return apply(logger, &settings, true);
}

nbs_result nbs_change(nbs_logger *logger, const nbs_settings *wanted)
{
    const nbs_settings *old = &logger->settings;
    const nbs_settings next = {
        .mode = wanted->mode == KEEP ? old->mode : wanted->mode,
        .rate = wanted->rate == KEEP ? old->rate : wanted->rate,
        .gain = wanted->gain == KEEP ? old->gain : wanted->gain,
        .bandwidth = wanted->bandwidth == KEEP ? old->bandwidth : wanted->bandwidth,
        .channel_mask = wanted->channel_mask ? wanted->channel_mask : old->channel_mask,
    };
    if (!is_offered(logger->config, &next)) {
        return NBS_BAD_VALUE;
    }
    bool is_new_run = next.rate != old->rate || next.gain != old->gain ||
                      next.bandwidth != old->bandwidth || next.channel_mask != old->channel_mask ||
                      (nbs_samples(next.mode) && !nbs_samples(old->mode));
    if (!is_new_run && next.mode == old->mode) {
        return NBS_DONE;
    }
    nbs_result result = check_card(logger, &next);
    return result == NBS_DONE ? apply(logger, &next, is_new_run) : result;
}

void nbs_stop_logging(nbs_logger *logger)
{
    /* The card is gone whatever the hardware answers, and the state must say so. */
    logger->settings.mode = NBS_STREAM;
    logger->is_card_open = false;
    (void)logger->config->apply(logger->context, &logger->settings, false);
    logger->is_report_due = logger->is_state_known;
    nbs_report_state(logger);
}

uint8_t *nbs_put_state(uint8_t *to, const nbs_logger *logger)
{
    const nbs_settings *settings = &logger->settings;
    *to++ = settings->mode;
    *to++ = settings->rate;
    *to++ = settings->gain;
    *to++ = settings->bandwidth;
    to = nbs_put16(to, settings->channel_mask);
    *to++ = logger->run;
    return nbs_put32(nbs_put32(to, logger->boot), card_seconds(logger, settings->rate));
}

/* Write nothing if the lists have no such place. */
uint8_t *nbs_put_option(uint8_t *to, const nbs_config *config, uint8_t list, uint8_t place)
{
    if (list == 0 && place < config->rate_count) {
        const nbs_rate *rate = &config->rates[place];
        return nbs_put32(nbs_put32(to, rate->nominal_millihertz), rate->true_millihertz);
    }
    if (list == 1 && place < config->gain_count) {
        const nbs_gain *gain = &config->gains[place];
        return nbs_put32(nbs_put32(to, gain->thousandths), gain->picovolts_per_count);
    }
    if (list == 2 && place < config->bandwidth_count) {
        const nbs_bandwidth *band = &config->bandwidths[place];
        return nbs_put32(nbs_put32(to, band->low_millihertz), band->high_millihertz);
    }
    return to;
}
