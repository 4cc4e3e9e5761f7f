/* MicroPython calls this as entry(address >> 16, address & 0xffff, call, first, second).
   A small integer is value << 1 | 1, in the arguments and in the result. */
#include "sigmasat.c"

/* What the loader asks before the first call. */
__attribute__((cold, noinline)) static intptr_t ask(uintptr_t n_args, const intptr_t *args) {
    /* With no arguments it checks how integers are stored. */
    if (n_args != 3) return 2 * (intptr_t)SIGMASAT_PROBE + 1;
    /* Without uctypes it finds a half of an array's address as entry(array, length, is_high).
       The object's third word must be that length, and then its fourth is the address. */
    const uintptr_t *array = (const uintptr_t *)args[0];
    if (args[0] & 3 || array[2] != (uintptr_t)(args[1] >> 1)) {
        return 2 * (intptr_t)SIGMASAT_BAD_CALL + 1;
    }
    return 2 * (intptr_t)(args[2] >> 1 ? array[3] >> 16 : array[3] & 0xffff) + 1;
}

__attribute__((section(".entry"), used))
intptr_t entry(void *function, uintptr_t n_args, uintptr_t n_keywords, const intptr_t *args) {
    (void)function;
    (void)n_keywords;
    if (__builtin_expect(n_args != 5, 0)) return ask(n_args, args);
    /* Anything but a small integer is a pointer, and must not be taken for a number. */
    if (!(args[0] & args[1] & args[2] & args[3] & args[4] & 1)) {
        return 2 * (intptr_t)SIGMASAT_BAD_CALL + 1;
    }
    void *memory = (void *)((uintptr_t)(args[0] >> 1) << 16 | (uintptr_t)(args[1] >> 1));
    int32_t result = sigmasat_call(
        memory, (int32_t)(args[2] >> 1), (int32_t)(args[3] >> 1), (int32_t)(args[4] >> 1));
    return 2 * (intptr_t)result + 1;
}
