/* Run the stimulator's binary in simavr: simulator FILE.hex
 *
 * It takes one command a line, and time passes only in `run`. Times are cycles of 16 MHz.
 *
 *   run CYCLE            run up to this cycle, then print "done"
 *   send HEX             put bytes on the serial line, at its speed
 *   garble               put a byte with a framing error there
 *   input N LEVEL        drive input N, from 0
 *   square N CYCLES      toggle input N this often, or with 0 no more
 *   wire N               join line N to input N
 *   reset                press the reset button
 *   hang INTERRUPTS      loop for ever, with interrupts on (1) or off (0)
 *   stop-timer           switch the timer's interrupt off
 *
 * While it runs it prints "lines CYCLE MASK" at each change, and "byte CYCLE VALUE".
 */
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_core.h>
#include <simavr/sim_hex.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { DDRD = 0x2A, PORTD = 0x2B, TIMSK1 = 0x6F, UCSR0A = 0xC0, UCSR0B, UCSR0C, UBRR0 = 0xC4 };
enum { U2X0 = 0x02, UDRE0 = 0x20, RXCIE0 = 0x80, EIGHT_BITS = 0x06, SPARE_FLASH = 0x7000 };
enum { CYCLES_PER_BYTE = 16000000 / 11520 };

static avr_t *avr;
static uint16_t waiting[1 << 16], waiting_head, waiting_tail;
static uint64_t next_byte_at, next_toggle_at[4], half_period[4];
static unsigned lines, levels = 0xF, wired;

static avr_irq_t *uart(int which)
{
    return avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), which);
}

static void drive(unsigned input, unsigned level)
{
    levels = (levels & ~(1u << input)) | level << input;
    /* Without this, simavr lets the pull-up win whenever the port is written. */
    avr_ioport_external_t external = {.name = 'B', .mask = 0xF, .value = levels & 0xF};
    avr_ioctl(avr, AVR_IOCTL_IOPORT_SET_EXTERNAL('B'), &external);
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B'), (int)input), level);
}

static void print_byte(avr_irq_t *irq, uint32_t value, void *unused)
{
    (void)irq, (void)unused;
    printf("byte %llu %u\n", (unsigned long long)avr->cycle, value & 0xFF);
}

static void do_not_wait(avr_t *unused, avr_cycle_count_t cycles)
{
    (void)unused, (void)cycles;
}

static void watch_lines(void)
{
    unsigned now = avr->data[PORTD] >> 4;
    if (now & ~(avr->data[DDRD] >> 4u)) {
        fputs("A line is pulled up instead of driven.\n", stderr);
        exit(1);
    }
    if (now != lines) {
        lines = now;
        printf("lines %llu %u\n", (unsigned long long)avr->cycle, lines);
        for (unsigned n = 0; n < 4; n++) {
            if (wired >> n & 1) {
                drive(n, lines >> n & 1);
            }
        }
    }
}

/* Check the UART's settings, and mend where simavr's differs from the chip's: it counts a parity
 * bit that is not sent, and clears UDRE when Arduino's start-up code switches the UART off. */
static void start_uart(void)
{
    avr_io_t *io = avr->io_port;
    while (strcmp(io->kind, "uart")) {
        io = io->next;
    }
    avr_uart_t *port = (avr_uart_t *)io;
    int cycles = 10 * (avr->data[UBRR0] + 1) * (avr->data[UCSR0A] & U2X0 ? 8 : 16);
    if (abs(cycles - CYCLES_PER_BYTE) > CYCLES_PER_BYTE / 40 || avr->data[UCSR0C] != EIGHT_BITS) {
        fputs("The UART is not set to 115200 baud, 8 bits and no parity.\n", stderr);
        exit(1);
    }
    port->cycles_per_byte = (avr_cycle_count_t)cycles;
    port->flags = 0; /* or it would wait in real time, and echo what is sent */
    avr->data[UCSR0A] |= UDRE0;
}

static void toggle_inputs(void)
{
    for (unsigned n = 0; n < 4; n++) {
        if (half_period[n] && avr->cycle >= next_toggle_at[n]) {
            next_toggle_at[n] += half_period[n];
            drive(n, ~levels >> n & 1);
        }
    }
}

static void run(uint64_t until)
{
    const int has_squares = half_period[0] || half_period[1] || half_period[2] || half_period[3];
    while (avr->cycle < until) {
        if (waiting_tail != waiting_head && avr->cycle >= next_byte_at) {
            next_byte_at += CYCLES_PER_BYTE;
            avr_raise_irq(uart(UART_IRQ_INPUT), waiting[waiting_tail++]);
        }
        if (has_squares) {
            toggle_inputs();
        }
        const uint8_t uart_before = avr->data[UCSR0B];
        const int state = avr_run(avr);
        if (avr->data[UCSR0B] & ~uart_before & RXCIE0) {
            start_uart();
        }
        if (state == cpu_Crashed || state == cpu_Done) {
            fputs("The firmware crashed.\n", stderr);
            exit(1);
        }
        watch_lines();
    }
    puts("done");
    fflush(stdout);
}

static void put_on_the_line(unsigned value)
{
    if (waiting_tail == waiting_head && next_byte_at < avr->cycle) {
        next_byte_at = avr->cycle;
    }
    waiting[waiting_head++] = (uint16_t)value;
}

static void hang(unsigned has_interrupts)
{
    static uint8_t jump_to_itself[] = {0xFF, 0xCF};
    while (avr->state != cpu_Sleeping) { /* so as not to cut an interrupt short */
        avr_run(avr);
        watch_lines();
    }
    avr_loadcode(avr, jump_to_itself, sizeof jump_to_itself, SPARE_FLASH);
    avr->pc = SPARE_FLASH;
    avr->state = cpu_Running;
    avr_sreg_set(avr, S_I, has_interrupts != 0);
}

static void obey(const char *line)
{
    unsigned long long cycles;
    unsigned n, value;
    if (sscanf(line, "run %llu", &cycles) == 1) {
        run(cycles);
    } else if (!strncmp(line, "send ", 5)) {
        for (line += 5; sscanf(line, "%2x", &value) == 1; line += 2) {
            put_on_the_line(value);
        }
    } else if (!strcmp(line, "garble\n")) {
        put_on_the_line(UART_INPUT_FE);
    } else if (sscanf(line, "input %u %u", &n, &value) == 2) {
        drive(n % 4, value & 1);
    } else if (sscanf(line, "square %u %llu", &n, &cycles) == 2) {
        half_period[n % 4] = cycles;
        next_toggle_at[n % 4] = avr->cycle + cycles;
    } else if (sscanf(line, "wire %u", &n) == 1) {
        wired |= 1u << n % 4;
        drive(n % 4, lines >> n % 4 & 1);
    } else if (!strcmp(line, "reset\n")) {
        avr_reset(avr);
        watch_lines();
    } else if (sscanf(line, "hang %u", &value) == 1) {
        hang(value);
    } else if (!strcmp(line, "stop-timer\n")) {
        avr->data[TIMSK1] = 0;
    } else {
        fprintf(stderr, "There is no such command: %s", line);
        exit(2);
    }
}

int main(int count, char **arguments)
{
    static char line[1 << 16];
    uint32_t size, start;
    uint8_t *code = count == 2 ? read_ihex_file(arguments[1], &size, &start) : NULL;
    if (!code) {
        fputs("Usage: simulator FILE.hex\n", stderr);
        return 2;
    }
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr->frequency = 16000000;
    avr->sleep = do_not_wait;
    avr_loadcode(avr, code, size, start);
    avr_irq_register_notify(uart(UART_IRQ_OUTPUT), print_byte, NULL);
    while (fgets(line, sizeof line, stdin)) {
        obey(line);
    }
    return 0;
}
