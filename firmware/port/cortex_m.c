// QEMU's mps2-an386 for the Cortex-M4F, and its microbit for the Cortex-M0.
// Interrupts stay masked: they only end a sleep.
#include "board.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define SYSTICK(offset) REGISTER(0xE000E010 + (offset))
#define INTERRUPTS_ON REGISTER(0xE000E100)
#define INTERRUPTS_CLEARED REGISTER(0xE000E280)
#define SYSTEM(offset) REGISTER(0xE000ED00 + (offset))

#if __ARM_ARCH >= 7
#define UART(offset) REGISTER(0x40004000 + (offset))
enum { CLOCK_KHZ = 25000, UART_INTERRUPT = 0 };

static void serial_start(void) {
    UART(0x10) = 16;  // the divider
    UART(0x08) = 0xB;  // send, receive, and interrupt on receiving
}

int serial_get(void) {
    if (!(UART(0x04) & 2)) {
        return -1;
    }
    UART(0x0C) = 2;
    return UART(0x00) & 0xFF;
}

bool serial_put(uint8_t byte) {
    if (UART(0x04) & 1) {
        return false;
    }
    UART(0x00) = byte;
    return true;
}
#else
#define UART(offset) REGISTER(0x40002000 + (offset))
enum { CLOCK_KHZ = 16000, UART_INTERRUPT = 2 };
static bool is_sending;

static void serial_start(void) {
    UART(0x500) = 4;  // enable
    UART(0x000) = UART(0x008) = 1;  // start receiving and sending
    UART(0x304) = 4;  // interrupt on receiving
}

int serial_get(void) {
    if (!UART(0x108)) {
        return -1;
    }
    UART(0x108) = 0;
    return UART(0x518) & 0xFF;
}

bool serial_put(uint8_t byte) {
    if (is_sending && !UART(0x11C)) {
        return false;
    }
    UART(0x11C) = 0;
    UART(0x51C) = byte;
    is_sending = true;
    return true;
}
#endif

void cpu_start(void) {
    SYSTICK(4) = CLOCK_KHZ - 1;
    SYSTICK(0) = 7;
    INTERRUPTS_ON = 1 << UART_INTERRUPT;
    serial_start();
}

void cpu_sleep(void) {
    __asm__ volatile("wfi");
    SYSTEM(0x04) = 1 << 25;  // SysTick is no longer pending
    INTERRUPTS_CLEARED = 1 << UART_INTERRUPT;
}

void cpu_reset(void) {
    SYSTEM(0x0C) = 0x05FA0004;
    for (;;) {
    }
}

intptr_t ask_host(int request, void *arguments) {
    register intptr_t r0 __asm__("r0") = request;
    register void *r1 __asm__("r1") = arguments;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

void reset(void) {
    __asm__ volatile("cpsid i");
    #ifdef __ARM_FP
    SYSTEM(0x88) |= 0xF << 20;
    __asm__ volatile("dsb; isb");
    #endif
    board_main();
}

// A fault resets the board, as a watchdog would.
extern char stack_top[];
__attribute__((section(".vectors"), used))
static const void *const vectors[] = {stack_top, reset, cpu_reset, cpu_reset};
