/* What the C tests share. Each test file is a program: it RUNs its tests and returns finish(). */
#ifndef OFFSPAN_CHECK_H
#define OFFSPAN_CHECK_H

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "linalg/draws.h"

static int failures;

#define CHECK(condition) check_that((condition) != 0, #condition, __FILE__, __LINE__)
#define CHECK_NEAR(actual, expected, tolerance) \
    check_near(actual, expected, tolerance, #actual, __FILE__, __LINE__)
#define RUN(test) run_test(test, #test)

static inline void check_that(int holds, const char *what, const char *file, int line) {
    if (!holds && failures++ < 20) printf("%s:%d: not true: %s\n", file, line, what);
}

static inline void check_near(double actual, double expected, double tolerance, const char *what,
                              const char *file, int line) {
    if (!(fabs(actual - expected) <= tolerance) && failures++ < 20)
        printf("%s:%d: %s is %.17g, not %.17g\n", file, line, what, actual, expected);
}

static inline void run_test(void (*test)(void), const char *name) {
    int before = failures;
    test();
    printf("%s %s\n", failures == before ? "ok    " : "FAILED", name);
}

static inline int finish(void) { return failures ? EXIT_FAILURE : EXIT_SUCCESS; }

/* Uniform on [-1, 1), and the same on every machine. */
static inline double noise(void) {
    static uint64_t state = 1;
    return 2 * offspan_draw_unit(&state) - 1;
}

#endif
