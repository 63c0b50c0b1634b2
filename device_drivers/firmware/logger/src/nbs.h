/* The logger's side of the NBS control extension, version 1, in C99 with no heap.
 *
 * docs/guides/logger-firmware.md says how to fit it, and docs/reference/devices/nbs-extension.md
 * is the specification.
 *
 * The library takes no locks. Call all of its functions from one thread, never from an interrupt,
 * and never from one of its own callbacks.
 */
#ifndef NBS_H
#define NBS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The queue holds what the link has not taken yet: 2048 bytes are 50 ms of 16 channels at 1 kHz.
 * Define it alike for every file that includes this one. */
#ifndef NBS_QUEUE_BYTES
#define NBS_QUEUE_BYTES 2048
#endif

#define NBS_MAX_CHANNELS 16
#define NBS_MAX_REQUEST_BYTES 20
#define NBS_MAX_PACKET_BYTES 244
#define NBS_FRAME_BYTES 36
#define NBS_RUN_FILE_BYTES 43
#define NBS_NO_CARD UINT32_MAX

typedef enum { NBS_IDLE, NBS_STREAM, NBS_LOG, NBS_STREAM_AND_LOG, NBS_SLEEP } nbs_mode;
#define NBS_MODE_BIT(mode) (1u << (mode))
#define NBS_ALL_MODES 0x1Fu

typedef enum {
    NBS_DONE,
    NBS_UNKNOWN_OPERATION,
    NBS_BAD_VALUE,
    NBS_CARD_MISSING,
    NBS_CARD_FULL,
    NBS_WRONG_MODE,
    NBS_LINK_TOO_SLOW,
    NBS_BATTERY_LOW,
    NBS_HARDWARE_FAULT
} nbs_result;

typedef enum { NBS_CONTROL = 1, NBS_STATUS = 2, NBS_NEURAL = 3 } nbs_characteristic;

typedef struct {
    uint32_t nominal_millihertz;
    uint32_t true_millihertz; /* what the timer really gives, to 200 ppm */
} nbs_rate;

typedef struct {
    uint32_t thousandths; /* 192000 for a gain of 192 */
    uint32_t picovolts_per_count;
} nbs_gain;

typedef struct {
    uint32_t low_millihertz, high_millihertz;
} nbs_bandwidth;

/* Settings name a rate, gain and bandwidth by their places in the lists of the nbs_config. */
typedef struct {
    uint8_t mode, rate, gain, bandwidth;
    uint16_t channel_mask; /* bit 0 is channel 1 */
} nbs_settings;

/* A config says what the logger offers, and how to reach its hardware. Each callback gets the
 * context that nbs_init was given. */
typedef struct {
    const char *version; /* up to 9 characters, or NULL */
    uint8_t channels;
    uint8_t modes; /* NBS_MODE_BIT of each mode; NBS_STREAM must be among them */
    uint8_t rate_count, gain_count, bandwidth_count;
    const nbs_rate *rates;
    const nbs_gain *gains;
    const nbs_bandwidth *bandwidths;

    /* Put the hardware into these settings within 500 ms, or change nothing and return why not.
     * If is_new_run, restart the sample timer and discard frames that have not been pushed. */
    nbs_result (*apply)(void *context, const nbs_settings *settings, bool is_new_run);

    /* Send one notification without waiting. Return false if there is no room for it now.
     * If nobody has subscribed to the characteristic, discard it and return true. */
    bool (*send)(void *context, nbs_characteristic to, const uint8_t *bytes, size_t length);

    /* These three are needed only for the modes that log. card_seconds returns how long the card
     * could log at this rate, or NBS_NO_CARD. open_card begins a session folder that holds the
     * bytes as run.bin, and write_card appends a frame. False means that the card failed. */
    uint32_t (*card_seconds)(void *context, const nbs_rate *rate);
    bool (*open_card)(void *context, const uint8_t run_file[NBS_RUN_FILE_BYTES]);
    bool (*write_card)(void *context, const uint8_t frame[NBS_FRAME_BYTES]);

    /* This one may be NULL. Measure a channel, numbered from 1, and switch the current off before
     * returning. Do not push the frames that fell due meanwhile: give their count as missed. */
    nbs_result (*measure_impedance)(void *context, uint8_t channel, uint32_t *ohms,
                                    uint32_t *missed);
} nbs_config;

/* A logger holds all of the library's state. Only its first two fields are for reading. */
typedef struct {
    nbs_settings settings;
    bool has_obeyed_set; /* from then on, do not reboot for want of a connection */

    const nbs_config *config;
    void *context;
    uint32_t boot, sample_number, run_began_ms, status_sent_ms, packet_began_ms;
    uint8_t run, battery_percent;
    int8_t temperature_c;
    bool is_run_stamped, is_card_open, is_linked, is_state_known, is_report_due, is_status_due;

    uint8_t last_request[NBS_MAX_REQUEST_BYTES], last_request_length;
    uint8_t last_result, last_body[8], last_body_length;

    uint8_t packet[NBS_MAX_PACKET_BYTES], packet_length, packet_limit;
    uint8_t queue[NBS_QUEUE_BYTES];
    size_t queue_start, queue_length;
} nbs_logger;

/* Start the logger, and apply its first settings. With no usable card, a mode that logs becomes
 * NBS_STREAM. The config must outlast the logger, and boot must differ after every boot.
 * NBS_BAD_VALUE means that the config or the settings cannot be right. Unless the result is
 * NBS_DONE, call nothing else. */
nbs_result nbs_init(nbs_logger *logger, const nbs_config *config, void *context,
                    const nbs_settings *first, uint32_t boot);

/* Tell of a new link, whose MTU is 23 until nbs_set_mtu raises it, and of its end. */
void nbs_connected(nbs_logger *logger);
void nbs_set_mtu(nbs_logger *logger, uint16_t mtu);
void nbs_disconnected(nbs_logger *logger);

/* Handle what the host has written to the Control characteristic. */
void nbs_receive(nbs_logger *logger, const uint8_t *request, size_t length);

/* Take the next frame: a count for each of the config's channels, active or not, and the uptime
 * at which it was sampled. */
void nbs_push(nbs_logger *logger, const int16_t *counts, uint32_t now_ms);

/* Count frames that fell due but were not sampled, so that later ones keep their true times. */
void nbs_skip(nbs_logger *logger, uint32_t frames);

/* Send what is waiting. Call this every 5 ms or so while streaming, and otherwise at least every
 * 100 ms while there is a link. */
void nbs_poll(nbs_logger *logger, uint32_t now_ms);

/* Set what Status reports. Until then the battery is unknown, and the temperature 0. */
void nbs_set_status(nbs_logger *logger, uint8_t battery_percent, int8_t temperature_c);

#ifdef __cplusplus
}
#endif
#endif
