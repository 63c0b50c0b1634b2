#include "board.h"

#define FRAMES_PER_TEST 8u

static const nbs_rate rates[] = {
    {100000, 99902}, {250000, 248242}, {500000, 496485}, {750000, 744727}, {1000000, 992970},
};
static const nbs_gain gains[] = {{48000, 780000}, {96000, 390000}, {192000, 195000}};
static const nbs_bandwidth bandwidths[] = {{1000, 300000}, {100, 100000}};

static nbs_result apply(void *context, const nbs_settings *settings, bool is_new_run)
{
    board *self = context;
    (void)is_new_run;
    if (!self->refuses_with) {
        self->hardware = *settings;
        self->true_millihertz = rates[settings->rate].true_millihertz;
        self->changes++;
    }
    return (nbs_result)self->refuses_with;
}

static bool write_line(void *context, const uint8_t *bytes, size_t length)
{
    return ((board *)context)->outlet(BOARD_SERIAL_LINE, bytes, length);
}

static bool send(void *context, nbs_characteristic to, const uint8_t *bytes, size_t length)
{
    board *self = context;
    return self->is_serial ? nbs_serial_send(&self->serial, to, bytes, length)
                           : self->outlet((int)to, bytes, length);
}

static uint32_t card_seconds(void *context, const nbs_rate *rate)
{
    uint64_t frames = ((board *)context)->card_frames;
    return frames == NBS_NO_CARD ? NBS_NO_CARD : (uint32_t)(frames * 1000 / rate->true_millihertz);
}

static bool open_card(void *context, const uint8_t run_file[NBS_RUN_FILE_BYTES])
{
    return ((board *)context)->outlet(BOARD_RUN_FILE, run_file, NBS_RUN_FILE_BYTES);
}

static bool write_card(void *context, const uint8_t frame[NBS_FRAME_BYTES])
{
    board *self = context;
    if (!self->card_frames || self->card_frames == NBS_NO_CARD) {
        return false;
    }
    self->card_frames--;
    return self->outlet(BOARD_CARD_FRAME, frame, NBS_FRAME_BYTES);
}

static nbs_result measure(void *context, uint8_t channel, uint32_t *ohms, uint32_t *missed)
{
    board *self = context;
    self->impedance_tests++;
    self->frames += FRAMES_PER_TEST;
    *ohms = 10000u * channel;
    *missed = FRAMES_PER_TEST;
    return NBS_DONE;
}

const nbs_config board_config = {
    .version = "test-1",
    .channels = NBS_MAX_CHANNELS,
    .modes = NBS_ALL_MODES,
    .rates = rates,
    .rate_count = sizeof rates / sizeof *rates,
    .gains = gains,
    .gain_count = sizeof gains / sizeof *gains,
    .bandwidths = bandwidths,
    .bandwidth_count = sizeof bandwidths / sizeof *bandwidths,
    .apply = apply,
    .send = send,
    .card_seconds = card_seconds,
    .open_card = open_card,
    .write_card = write_card,
    .measure_impedance = measure,
};

size_t board_size(void)
{
    return sizeof(board);
}

nbs_logger *board_logger(board *self)
{
    return &self->logger;
}

nbs_serial *board_serial(board *self)
{
    return &self->serial;
}

nbs_result board_boot(board *self, uint32_t boot, bool is_serial, board_outlet outlet)
{
    static const nbs_settings stock = {NBS_STREAM_AND_LOG, 0, 2, 0, 0xFFFF};
    self->is_serial = is_serial;
    self->outlet = outlet;
    self->frames = 0;
    nbs_result result = nbs_init(&self->logger, &board_config, self, &stock, boot);
    if (result == NBS_DONE && is_serial) {
        nbs_serial_init(&self->serial, &self->logger, write_line);
    }
    return result;
}

/* The signal is the frame's number less 1000 for each channel, scaled down to the gain. */
int16_t board_count(uint32_t frame, uint8_t channel, uint8_t gain)
{
    uint32_t offset_binary = (frame - 1000u * channel + 0x8000u) & 0xFFFFu;
    unsigned halvings = 2u - gain;
    return (int16_t)((int32_t)(offset_binary >> halvings) - (0x8000 >> halvings));
}

void board_sample(board *self)
{
    int16_t counts[NBS_MAX_CHANNELS];
    for (uint8_t channel = 0; channel < NBS_MAX_CHANNELS; channel++) {
        counts[channel] = board_count(self->frames, channel, self->hardware.gain);
    }
    self->frames++;
    nbs_push(&self->logger, counts, self->now_ms);
}
