// QEMU's virt machine. Interrupts stay masked: they only end a sleep.
#include "board.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define UART(offset) (*(volatile uint8_t *)(0x10000000 + (offset)))
#define INTERRUPTS(offset) REGISTER(0x0C000000 + (offset))
#define TIMER(offset) (*(volatile uint64_t *)(0x02000000 + (offset)))
enum { TIMER_KHZ = 10000, UART_INTERRUPT = 10 };

int serial_get(void) {
    return UART(5) & 1 ? UART(0) : -1;
}

bool serial_put(uint8_t byte) {
    if (!(UART(5) & 0x20)) {
        return false;
    }
    UART(0) = byte;
    return true;
}

void cpu_start(void) {
    UART(2) = 1;  // with its FIFO
    UART(1) = 1;  // interrupt on receiving
    INTERRUPTS(4 * UART_INTERRUPT) = 1;
    INTERRUPTS(0x2000) = 1 << UART_INTERRUPT;
    __asm__ volatile("csrw mie, %0; csrw mtvec, %1" : : "r"(0x880), "r"(cpu_reset));
}

void cpu_sleep(void) {
    TIMER(0x4000) = TIMER(0xBFF8) + TIMER_KHZ;
    __asm__ volatile("wfi");
    INTERRUPTS(0x200004) = INTERRUPTS(0x200004);  // claimed, and completed
}

// Also where a fault goes.
__attribute__((aligned(4))) void cpu_reset(void) {
    REGISTER(0x100000) = 0x7777;
    for (;;) {
    }
}

// The emulator knows the request by the two idle instructions around it, on one page.
__attribute__((naked, aligned(16))) intptr_t ask_host(int request, void *arguments) {
    __asm__(".option push; .option norvc; slli x0, x0, 31; ebreak; srai x0, x0, 7; .option pop; ret");
}

__attribute__((naked, section(".vectors"))) void reset(void) {
    __asm__("la sp, stack_top; tail board_main");
}
