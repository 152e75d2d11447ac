/* The loop of loops.py, for cells of NODES nodes with N unknowns at each. */

#include <string.h>

#if defined(__AVX512F__)
enum { LANES = 8 };
#else
enum { LANES = 4 };
#endif
enum { WIDTH = N * NODES, VECTORS = (WIDTH + 2 * LANES - 1) / (2 * LANES) * 2 };
typedef double Vector __attribute__((vector_size(8 * LANES)));

/* Σ w Bᵀ C B over the points of each cell. B has `size` rows at a point. */
void integrate(long cells, long points, long size, const double *b, const double *weights, const double *moduli,
               double *restrict matrices) {
    Vector strains[size][VECTORS], stresses[points * size][VECTORS];
    memset(strains, 0, sizeof strains);
    for (long cell = 0; cell < cells; cell++, b += points * size * WIDTH, matrices += WIDTH * WIDTH) {
        for (long p = 0; p < points; p++, weights++) {
            for (long i = 0; i < size; i++) memcpy(strains[i], b + (p * size + i) * WIDTH, WIDTH * sizeof(double));
            for (long i = 0; i < size; i++, moduli += size)
                for (int v = 0; v < VECTORS; v++) {
                    Vector sum = {0};
                    for (long j = 0; j < size; j++) sum += moduli[j] * strains[j][v];
                    stresses[p * size + i][v] = *weights * sum;
                }
        }
        for (int v = 0; v < VECTORS; v += 2) /* a strip of columns, whose stresses stay in the nearest cache */
            for (int row = 0; row < WIDTH; row += N) {
                Vector sums[N][2] = {0};
                for (long k = 0; k < points * size; k++)
                    for (int a = 0; a < N; a++)
                        for (int u = 0; u < 2; u++) sums[a][u] += b[k * WIDTH + row + a] * stresses[k][v + u];
                for (int a = 0; a < N; a++) {
                    double *target = matrices + (row + a) * WIDTH + v * LANES;
                    Vector strip[2] = {sums[a][0], sums[a][1]};
                    if (v + 2 < VECTORS) memcpy(target, strip, sizeof strip);
                    else memcpy(target, strip, (WIDTH - (VECTORS - 2) * LANES) * sizeof(double));
                }
            }
    }
}
