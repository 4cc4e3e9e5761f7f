/* MicroPython calls this as entry(address >> 16, address & 0xffff, call, first, second).
   A small integer is value << 1 | 1, in the arguments and in the result. */
#include "sigmasat.c"

__attribute__((section(".entry"), used))
intptr_t entry(void *function, uintptr_t n_args, uintptr_t n_keywords, const intptr_t *args) {
    (void)function;
    (void)n_keywords;
    /* A call without arguments lets the loader check how integers are stored. */
    if (n_args != 5) return 2 * (intptr_t)SIGMASAT_PROBE + 1;
    /* Anything but a small integer is a pointer, and must not be taken for a number. */
    if (!(args[0] & args[1] & args[2] & args[3] & args[4] & 1)) {
        return 2 * (intptr_t)SIGMASAT_BAD_CALL + 1;
    }
    void *memory = (void *)((uintptr_t)(args[0] >> 1) << 16 | (uintptr_t)(args[1] >> 1));
    int32_t result = sigmasat_call(
        memory, (int32_t)(args[2] >> 1), (int32_t)(args[3] >> 1), (int32_t)(args[4] >> 1));
    return 2 * (intptr_t)result + 1;
}
