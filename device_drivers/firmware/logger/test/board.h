/* A board is made-up hardware around the library, with the lists of the test vectors. */
#ifndef BOARD_H
#define BOARD_H

#include "nbs_serial.h"

#define BOARD_SERIAL_LINE 0
#define BOARD_RUN_FILE 4
#define BOARD_CARD_FRAME 5

/* An outlet gets all that leaves the board. `to` is an nbs_characteristic, or one of the above. */
typedef bool (*board_outlet)(int to, const uint8_t *bytes, size_t length);

typedef struct {
    /* tests/support/logger_firmware.py mirrors the fields before the logger. */
    uint32_t now_ms;
    uint32_t card_frames; /* the room on the card, or NBS_NO_CARD */
    uint32_t refuses_with;
    uint32_t changes, impedance_tests;
    uint32_t true_millihertz;
    uint32_t frames; /* since boot */
    nbs_settings hardware;

    nbs_logger logger;
    nbs_serial serial;
    bool is_serial;
    board_outlet outlet;
} board;

extern const nbs_config board_config;

size_t board_size(void);
nbs_logger *board_logger(board *self);
nbs_serial *board_serial(board *self);
nbs_result board_boot(board *self, uint32_t boot, bool is_serial, board_outlet outlet);
int16_t board_count(uint32_t frame, uint8_t channel, uint8_t gain);
void board_sample(board *self);

#endif
