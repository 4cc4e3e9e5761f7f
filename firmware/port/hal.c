// The serial port, the clock and the watchdog. Time is the host's.
#include "py/mphal.h"
#include "py/runtime.h"
#include "py/stream.h"

#include "board.h"

unsigned board_polls_due;
static uint8_t received[256];
static uint8_t next_in, next_out;
static uint32_t watchdog_ms, fed_at_ms;

static uint64_t elapsed_us(void) {
    uint64_t elapsed_ns;
    ask_host(HOST_ELAPSED, &elapsed_ns);
    return elapsed_ns / 1000;
}

mp_uint_t mp_hal_ticks_us(void) {
    return elapsed_us();
}

mp_uint_t mp_hal_ticks_ms(void) {
    return elapsed_us() / 1000;
}

uint64_t mp_hal_time_ns(void) {
    return 1000 * elapsed_us();
}

void mp_hal_delay_us(mp_uint_t us) {
    for (uint64_t end_us = elapsed_us() + us; elapsed_us() < end_us;) {
    }
}

void mp_hal_delay_ms(mp_uint_t ms) {
    for (uint64_t end_us = elapsed_us() + 1000ull * ms; elapsed_us() < end_us;) {
        mp_event_wait_ms(1);
    }
}

void watchdog_arm(uint32_t timeout_ms) {
    watchdog_ms = timeout_ms;
    watchdog_feed();
}

void watchdog_feed(void) {
    fed_at_ms = mp_hal_ticks_ms();
}

void board_poll(void) {
    for (int byte; (uint8_t)(next_in + 1) != next_out && (byte = serial_get()) >= 0;) {
        if (byte == mp_interrupt_char) {
            mp_sched_keyboard_interrupt();
        } else {
            received[next_in++] = byte;
        }
    }
    if (watchdog_ms && mp_hal_ticks_ms() - fed_at_ms > watchdog_ms) {
        *reset_mark = BY_WATCHDOG;
        cpu_reset();
    }
}

void board_wait(void) {
    uint8_t before = next_in;
    board_poll();
    if (next_in == before) {
        cpu_sleep();
    }
}

uintptr_t mp_hal_stdio_poll(uintptr_t wanted) {
    board_poll();
    return wanted & (MP_STREAM_POLL_WR | (next_in != next_out ? MP_STREAM_POLL_RD : 0));
}

int mp_hal_stdin_rx_chr(void) {
    while (next_in == next_out) {
        mp_event_wait_indefinite();
    }
    return received[next_out++];
}

mp_uint_t mp_hal_stdout_tx_strn(const char *text, size_t length) {
    for (size_t k = 0; k < length; k++) {
        while (!serial_put(text[k])) {
            board_wait();
        }
    }
    return length;
}
