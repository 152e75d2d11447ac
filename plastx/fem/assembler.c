/* The loop of assembler.py, for cells of NODES nodes with N unknowns at each. */

#include <stdbool.h>

enum { WIDTH = N * NODES };

/* Find the blocks of a cell among the first `count` rows and columns. `place` has a number for each column. */
static bool locate(const int *nodes, long count, const int *starts, const int *columns, int *place, int *found) {
    for (int i = 0; i < NODES; i++)
        if (nodes[i] >= count) return false;
    for (int i = 0; i < NODES; i++) {
        int first = starts[nodes[i]], end = starts[nodes[i] + 1];
        for (int k = first; k < end; k++) place[columns[k]] = k;
        for (int j = 0; j < NODES; j++) {
            int k = *found++ = place[nodes[j]];
            if (k < first || k >= end) return false;
        }
    }
    return true;
}

/* Empty the held rows and columns of cell matrices, and add them to blocks that are stored by columns.
 * A cell that has a block elsewhere is not added, and is marked as `left`. */
void add(long cells, const int *nodes, double *restrict matrices, const bool *held, long count, const int *starts,
         const int *columns, double *restrict blocks, int *place, bool *left) {
    for (long cell = 0; cell < cells; cell++, nodes += NODES, matrices += WIDTH * WIDTH) {
        for (int i = 0; i < WIDTH; i++)
            if (held[(long)N * nodes[i / N] + i % N])
                for (int j = 0; j < WIDTH; j++) matrices[i * WIDTH + j] = matrices[j * WIDTH + i] = 0;
        int found[NODES * NODES];
        left[cell] = !locate(nodes, count, starts, columns, place, found);
        if (left[cell]) continue;
        for (int k = 0; k < NODES * NODES; k++) __builtin_prefetch(blocks + (long)N * N * found[k] + N);
        for (int i = 0; i < NODES; i++)
            for (int j = 0; j < NODES; j++) {
                double *block = blocks + (long)N * N * found[NODES * i + j];
                for (int b = 0; b < N; b++)
                    for (int a = 0; a < N; a++) block[N * b + a] += matrices[(N * i + a) * WIDTH + N * j + b];
            }
    }
}
