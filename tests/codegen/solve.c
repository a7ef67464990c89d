/* Uses a generated solver as a C program would. Reads count, rank, the rows and the readings. */
#include <stdio.h>

#include "offspan_solver.h"

static double rows[OFFSPAN_SOLVER_ROWS * OFFSPAN_SOLVER_RANK], readings[OFFSPAN_SOLVER_ROWS];

static int read_all(double *values, int count) {
    while (count-- > 0)
        if (scanf("%lf", values++) != 1) return 0;
    return 1;
}

int main(void) {
    int count, rank;
    double c[OFFSPAN_SOLVER_RANK], distance;
    if (scanf("%d %d", &count, &rank) != 2) return 10;
    if (!read_all(rows, count * rank) || !read_all(readings, count)) return 10;
    int status = offspan_solver_solve(count, rank, rows, readings, c, &distance);
    printf("%.17g\n", distance);
    return status;
}
