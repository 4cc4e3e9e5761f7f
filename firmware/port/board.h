#include <stdbool.h>
#include <stdint.h>

#include "py/obj.h"

// Each CPU's own: cortex_m.c or rv32.c.
void cpu_start(void);
void cpu_sleep(void);  // until a byte arrives, or for a millisecond
void cpu_reset(void);
int serial_get(void);  // -1 if nothing has arrived
bool serial_put(uint8_t byte);  // false if the port is busy

// Semihosting, by which a program asks its emulator for the host's files and clock.
enum { HOST_OPEN = 1, HOST_WRITE = 5, HOST_READ = 6, HOST_SEEK = 10, HOST_LENGTH = 12 };
enum { HOST_COMMAND_LINE = 21, HOST_ELAPSED = 48 };
intptr_t ask_host(int request, void *arguments);

// main.c
void board_main(void);
extern bool drive_is_on_usb, was_reset_by_watchdog;

// hal.c
void watchdog_arm(uint32_t timeout_ms);
void watchdog_feed(void);
extern uint32_t *const reset_mark;  // which outlives a reset
#define BY_WATCHDOG 0x57A7C4D0

// disk.c
void disk_open(const char *path, bool is_littlefs);
void disk_mount(void);
extern bool disk_is_read_only;
