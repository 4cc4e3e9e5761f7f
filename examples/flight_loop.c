/* A flight loop in C, for any mission. Copy it before you edit it: each build writes it anew.
 *
 *     cc -O2 -std=c99 -ffp-contract=off -fno-math-errno -fwrapv sigmasat.c sigmasat_example.c -lm
 *
 * Standard input stands for the sensors: on each line the ticks, then every reading (nan if it is
 * missing). Each line of output has the flags, then every estimate and its sigma.
 */
#include <stdio.h>

#include "sigmasat.h"

static sigmasat_memory memory;

int main(void) {
    unsigned long ticks;
    float value, sigma;

    if (!sigmasat_start(&memory)) {
        fputs("sigmasat.c and sigmasat.h are from different builds\n", stderr);
        return 2;
    }
    while (scanf("%lu", &ticks) == 1) {
        for (int k = 0; k < SIGMASAT_READINGS; k++) {
            if (scanf("%f", &value) != 1) {
                fputs("a line has too few readings\n", stderr);
                return 2;
            }
            sigmasat_set_reading(&memory, k, value);
        }
        printf("%ld", (long)sigmasat_step(&memory, (uint32_t)ticks));
        for (int k = 0; sigmasat_estimate(&memory, k, &value, &sigma); k++) {
            printf(" %.9g %.9g", (double)value, (double)sigma);
        }
        putchar('\n');
    }
    return 0;
}
