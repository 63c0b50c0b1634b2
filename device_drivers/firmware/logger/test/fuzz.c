/* Drive the library with random calls, requests and junk, and check all that it sends.
 *
 * Usage: fuzz SEED STEPS. It is built with the sanitizers, and aborts at the first fault.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "board.h"

#define CHECK(condition) ((condition) ? (void)0 : fail(#condition, __LINE__))

static board device;
static uint64_t random_state;
static unsigned long step, replies, counts_checked, serial_writes;
static uint32_t busy_percent;
static size_t mtu;

/* This is the frame since boot with which each run began. */
static uint32_t run_starts[256];

/* This is what a host knows from the notifications of the present link. */
static struct {
    bool has_state;
    uint8_t gain, run, channels[NBS_MAX_CHANNELS], channel_count, position;
    uint32_t next_number;
} host;

static void fail(const char *condition, int line)
{
    fprintf(stderr, "Step %lu breaks line %d: %s\n", step, line, condition);
    abort();
}

static uint32_t below(uint32_t limit)
{
    random_state = random_state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (uint32_t)(random_state >> 32) % limit;
}

static uint32_t get(const uint8_t *bytes, int length)
{
    return length ? bytes[0] | get(bytes + 1, length - 1) << 8 : 0;
}

static void check_reply(const uint8_t *reply, size_t length)
{
    CHECK(length >= 3 && length <= 20 && reply[2] <= NBS_HARDWARE_FAULT && !host.position);
    replies++;
    if (reply[0] != 3 && reply[0] != 4) {
        CHECK(reply[2] == NBS_DONE || length == 3);
        return;
    }
    CHECK(length == 18 && reply[3] <= NBS_SLEEP && reply[4] < 5 && reply[5] < 3 && reply[6] < 2);
    if (!host.has_state || host.run != reply[9]) {
        host.next_number = 0;
    }
    host.has_state = true;
    host.gain = reply[5];
    host.run = reply[9];
    host.channel_count = 0;
    for (uint8_t channel = 0; channel < NBS_MAX_CHANNELS; channel++) {
        if (get(reply + 7, 2) >> channel & 1) {
            host.channels[host.channel_count++] = channel;
        }
    }
    CHECK(host.channel_count);
}

/* Every count must be the one that was sampled, in a whole frame, after the state of its run. */
static void check_samples(const uint8_t *packet, size_t length)
{
    CHECK(length >= 8 && length % 2 == 0 && host.has_state && packet[1] == host.run);
    uint32_t number = get(packet + 2, 4);
    CHECK(packet[0] == 0x80 + host.position);
    CHECK(host.position ? number == host.next_number : number >= host.next_number);
    for (size_t at = 6; at < length; at += 2, counts_checked++) {
        uint32_t frame = run_starts[host.run] + number;
        int16_t sampled = board_count(frame, host.channels[host.position], host.gain);
        CHECK(get(packet + at, 2) == (uint16_t)sampled);
        if (++host.position == host.channel_count) {
            host.position = 0;
            number++;
        }
    }
    host.next_number = number;
}

static bool outlet(int to, const uint8_t *bytes, size_t length)
{
    if (to >= BOARD_RUN_FILE) {
        return below(2000) != 0;
    }
    if (below(100) < busy_percent) {
        return false;
    }
    if (to == BOARD_SERIAL_LINE) {
        CHECK(length >= 7 && length <= NBS_SERIAL_MAX_BYTES);
        CHECK(bytes[0] == 0xC0 && memchr(bytes + 1, 0xC0, length - 1) == bytes + length - 1);
        serial_writes++;
        return true;
    }
    CHECK(device.logger.is_linked && length <= mtu - 3);
    if (to == NBS_CONTROL) {
        (bytes[0] & 0x80 ? check_samples : check_reply)(bytes, length);
    } else {
        CHECK(length == (to == NBS_STATUS ? 12 : NBS_FRAME_BYTES));
    }
    return true;
}

/* The bytes get a block of their exact size, so that reading past them is caught. */
static void deliver(const uint8_t *bytes, size_t length)
{
    uint8_t *exact = malloc(length), run = device.logger.run;
    CHECK(exact);
    memcpy(exact, bytes, length);
    if (device.is_serial) {
        nbs_serial_receive(&device.serial, exact, length);
    } else {
        nbs_receive(&device.logger, exact, length);
    }
    free(exact);
    if (device.logger.run != run) {
        run_starts[device.logger.run] = device.frames;
    }
}

static uint8_t framed[NBS_SERIAL_MAX_BYTES];
static size_t framed_length;

static bool keep_framed(void *context, const uint8_t *bytes, size_t length)
{
    (void)context;
    memcpy(framed, bytes, framed_length = length);
    return true;
}

static void deliver_framed(const uint8_t *request, size_t length)
{
    static const uint8_t special[] = {0xC0, 0xDB, 0xDC, 0xDD};
    nbs_serial encoder;
    nbs_serial_init(&encoder, &device.logger, keep_framed);
    nbs_serial_send(&encoder, below(20) ? NBS_CONTROL : NBS_STATUS, request, length);
    while (!below(4)) {
        framed[below((uint32_t)framed_length)] = below(2) ? special[below(4)] : (uint8_t)below(256);
    }
    size_t cut = below((uint32_t)framed_length);
    deliver(framed, cut);
    deliver(framed + cut, below(20) ? framed_length - cut : 0);
}

static void request(void)
{
    static uint8_t bytes[NBS_MAX_PACKET_BYTES];
    static size_t length;
    if (below(5)) { /* and otherwise the last one is repeated */
        bool is_junk = !below(5);
        length = !is_junk ? 8 : below(2) ? below(9) : below(sizeof bytes + 1);
        for (size_t n = 0; n < length; n++) {
            bytes[n] = (uint8_t)(is_junk || n > 5 ? below(256) : below(2) ? 0xFF : below(5));
        }
        if (!is_junk || below(2)) {
            bytes[0] = (uint8_t)(below(2) ? 4 : below(7));
        }
    }
    (device.is_serial ? deliver_framed : deliver)(bytes, length);
}

static void relink(void)
{
    memset(&host, 0, sizeof host);
    mtu = 23;
    if (!device.is_serial) {
        (below(8) ? nbs_connected : nbs_disconnected)(&device.logger);
    }
}

static void boot(void)
{
    device.refuses_with = NBS_DONE;
    device.now_ms = below(2) ? 0 : UINT32_MAX - below(5000);
    CHECK(board_boot(&device, below(UINT32_MAX), !below(3), outlet) == NBS_DONE);
    run_starts[device.logger.run] = 0;
    relink();
}

static void change_the_world(void)
{
    static const uint32_t cards[] = {NBS_NO_CARD, 0, 1500, 1000000}, busy[] = {0, 0, 60, 97, 100};
    switch (below(12)) {
    case 0:
        boot();
        break;
    case 1:
        relink();
        break;
    case 2:
    case 3:
        mtu += below(2) ? below(20) : below(300);
        nbs_set_mtu(&device.logger, (uint16_t)mtu);
        break;
    case 4:
        device.card_frames = cards[below(4)];
        break;
    case 5:
        device.refuses_with = below(3) ? NBS_DONE : NBS_BATTERY_LOW;
        break;
    default:
        busy_percent = busy[below(5)];
    }
}

static void take_step(void)
{
    uint32_t choice = below(100);
    if (choice < 2) {
        change_the_world();
    } else if (choice < 4) {
        uint32_t missed = below(1000);
        device.frames += missed;
        nbs_skip(&device.logger, missed);
    } else if (choice < 16) {
        request();
    } else if (choice < 24) {
        nbs_poll(&device.logger, device.now_ms += below(30));
    } else {
        device.now_ms += below(3);
        board_sample(&device);
    }
    CHECK(device.logger.queue_length <= NBS_QUEUE_BYTES);
    CHECK(device.logger.settings.gain == device.hardware.gain);
}

int main(int count, char **arguments)
{
    if (count != 3) {
        fputs("Usage: fuzz SEED STEPS\n", stderr);
        return 2;
    }
    random_state = strtoull(arguments[1], NULL, 10);
    unsigned long steps = strtoul(arguments[2], NULL, 10);
    for (boot(); step < steps; step++) {
        take_step();
    }
    printf("%lu %lu %lu\n", replies, counts_checked, serial_writes);
    return 0;
}
