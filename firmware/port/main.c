// Boots as a MicroPython port does. The command line is: HEAP_KB littlefs|fat usb|- DISK_FILE.
#include <string.h>

#include "py/gc.h"
#include "py/mphal.h"
#include "py/runtime.h"
#include "py/stackctrl.h"
#include "shared/readline/readline.h"
#include "shared/runtime/gchelper.h"
#include "shared/runtime/pyexec.h"

#include "board.h"

extern char data_image[], data_start[], data_end[], bss_end[], stack_top[], heap_start[];
// At the far end of the stack, which the stack's limit keeps clear.
uint32_t *const reset_mark = (uint32_t *)bss_end;
bool drive_is_on_usb, was_reset_by_watchdog;

static char *next_word(char **line) {
    char *word = *line;
    *line = strchr(word, ' ');
    *(*line)++ = 0;
    return word;
}

static size_t read_command_line(void) {
    static char text[512];
    ask_host(HOST_COMMAND_LINE, (intptr_t[]) {(intptr_t)text, sizeof text});
    char *line = text;
    size_t heap_kb = 0;
    for (char *digit = next_word(&line); *digit; digit++) {
        heap_kb = 10 * heap_kb + *digit - '0';
    }
    bool is_littlefs = !strcmp(next_word(&line), "littlefs");
    drive_is_on_usb = !strcmp(next_word(&line), "usb");
    disk_open(line, is_littlefs);
    return 1024 * heap_kb;
}

static void start_interpreter(size_t heap_bytes) {
    gc_init(heap_start, heap_start + heap_bytes);
    #if MICROPY_ENABLE_PYSTACK
    static mp_obj_t frames[2048 / sizeof(mp_obj_t)];  // CircuitPython's usual size
    mp_pystack_init(frames, frames + MP_ARRAY_SIZE(frames));
    #endif
    mp_init();
    readline_init0();
    mp_obj_list_append(mp_sys_path, MP_OBJ_NEW_QSTR(MP_QSTR__slash_lib));
    nlr_buf_t caught;
    if (nlr_push(&caught)) {
        mp_obj_print_exception(&mp_plat_print, MP_OBJ_FROM_PTR(caught.ret_val));
        return;
    }
    disk_mount();
    nlr_pop();
}

static void stop_interpreter(void) {
    gc_sweep_all();
    mp_deinit();
}

static void run_repl(void) {
    while (!(pyexec_mode_kind == PYEXEC_MODE_RAW_REPL ? pyexec_raw_repl() : pyexec_friendly_repl())) {
    }
}

void board_main(void) {
    memcpy(data_start, data_image, data_end - data_start);
    memset(data_end, 0, bss_end - data_end);
    was_reset_by_watchdog = *reset_mark == BY_WATCHDOG;
    *reset_mark = 0;
    cpu_start();
    mp_stack_set_top(stack_top);
    mp_stack_set_limit(12 * 1024);
    size_t heap_bytes = read_command_line();
    #ifdef LIKE_CIRCUITPYTHON
    // boot.py runs after a hard reset only, and each of the three has an interpreter of its own.
    disk_is_read_only = true;
    bool is_on_usb = drive_is_on_usb;
    drive_is_on_usb = false;
    start_interpreter(heap_bytes);
    pyexec_file_if_exists("boot.py");
    stop_interpreter();
    drive_is_on_usb = is_on_usb && disk_is_read_only;
    for (;;) {
        if (pyexec_mode_kind == PYEXEC_MODE_FRIENDLY_REPL) {
            start_interpreter(heap_bytes);
            pyexec_file_if_exists("code.py");
            stop_interpreter();
            mp_hal_stdout_tx_str("\r\nPress any key to enter the REPL. Use CTRL-D to reload.\r\n");
            mp_hal_stdin_rx_chr();
        }
        start_interpreter(heap_bytes);
        run_repl();
        stop_interpreter();
        mp_hal_stdout_tx_str("soft reboot\r\n");
    }
    #else
    for (;;) {
        start_interpreter(heap_bytes);
        pyexec_file_if_exists("boot.py");
        if (pyexec_mode_kind == PYEXEC_MODE_FRIENDLY_REPL) {
            pyexec_file_if_exists("main.py");
        }
        run_repl();
        mp_hal_stdout_tx_str("MPY: soft reboot\r\n");
        stop_interpreter();
    }
    #endif
}

void gc_collect(void) {
    gc_collect_start();
    gc_helper_collect_regs_and_stack();
    gc_collect_end();
}

void nlr_jump_fail(void *exception) {
    mp_hal_stdout_tx_str("an exception had no handler\r\n");
    cpu_reset();
    MP_UNREACHABLE;
}
