/* Order statistics of short arrays. */
#ifndef OFFSPAN_ORDER_H
#define OFFSPAN_ORDER_H

/* The value that would stand at `place` if `values` were sorted. It rearranges them. */
static inline double offspan_select(double *values, int count, int place)
{
    for (int low = 0, high = count - 1; low < high;) {
        const double pivot = values[place];
        int i = low, j = high;
        while (i <= j) {
            while (values[i] < pivot)
                i++;
            while (values[j] > pivot)
                j--;
            if (i <= j) {
                const double moved = values[i];
                values[i++] = values[j];
                values[j--] = moved;
            }
        }
        if (j < place)
            low = i;
        if (place < i)
            high = j;
    }
    return values[place];
}

#endif
