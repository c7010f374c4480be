/* CHOLMOD for Fortran, which cannot declare its structures portably. See direct.f90. */
#include <stddef.h>

#ifdef HAVE_CHOLMOD
#include <cholmod.h>
#include <stdlib.h>
#include <string.h>

typedef SuiteSparse_long Index;

/* The BLAS substitutes faster if the factor's columns have so many entries on average, as in 3D. */
enum { LONG_COLUMN = 200 };

typedef struct {
    cholmod_common common;
    cholmod_sparse *matrix;
    cholmod_factor *factor;
    cholmod_dense *solution, *work, *more_work;
    int triplets;
    int *places; /* of each triplet among the matrix's entries */
} Cholesky;

/* Some builds start four threads whatever OMP_NUM_THREADS says, and ranks already use the cores.
   So nothing runs in parallel while CHOLMOD factorizes. An OpenMP build of OpenBLAS must then ask
   for one thread, since it would wait for ever for the others. */
extern int omp_get_max_threads(void) __attribute__((weak));
extern void omp_set_num_threads(int) __attribute__((weak));
extern int omp_get_max_active_levels(void) __attribute__((weak));
extern void omp_set_max_active_levels(int) __attribute__((weak));

void feol_cholesky_free(Cholesky *self) {
    cholmod_l_free_sparse(&self->matrix, &self->common);
    cholmod_l_free_factor(&self->factor, &self->common);
    cholmod_l_free_dense(&self->solution, &self->common);
    cholmod_l_free_dense(&self->work, &self->common);
    cholmod_l_free_dense(&self->more_work, &self->common);
    cholmod_l_finish(&self->common);
    free(self->places);
    free(self);
}

static cholmod_sparse *pattern(int n, int count, const int *rows, const int *columns,
                               cholmod_common *common) {
    cholmod_triplet *list = cholmod_l_allocate_triplet(n, n, count, 1, CHOLMOD_REAL, common);
    if (!list) return NULL;
    for (int k = 0; k < count; k++) {
        ((Index *)list->i)[k] = rows[k] - 1;
        ((Index *)list->j)[k] = columns[k] - 1;
        ((double *)list->x)[k] = 1;
    }
    list->nnz = count;
    cholmod_sparse *matrix = cholmod_l_triplet_to_sparse(list, count, common);
    cholmod_l_free_triplet(&list, common);
    return matrix;
}

/* The rows of a column are sorted. */
static int place(const cholmod_sparse *matrix, int row, int column) {
    const Index *starts = matrix->p, *rows = matrix->i;
    Index low = starts[column], high = starts[column + 1] - 1;
    while (low < high) {
        Index middle = (low + high) / 2;
        if (rows[middle] < row) low = middle + 1;
        else high = middle;
    }
    return (int)low;
}

/* For one triangle of a symmetric matrix, as triplets that count from 1. The unknowns are already
   in a good order. Null if the memory does not suffice. */
Cholesky *feol_cholesky_analyse(int n, int count, const int *rows, const int *columns) {
    Cholesky *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    cholmod_common *common = &self->common;
    cholmod_l_start(common);
    common->print = 0;
    common->nmethods = 1;
    common->method[0].ordering = CHOLMOD_NATURAL;
    common->postorder = 1;
    common->supernodal = CHOLMOD_SUPERNODAL;
    common->quick_return_if_not_posdef = 1;
    self->triplets = count;
    self->places = malloc(count * sizeof(int));
    self->matrix = pattern(n, count, rows, columns, common);
    if (self->places && self->matrix) self->factor = cholmod_l_analyze(self->matrix, common);
    if (!self->factor || !self->factor->is_super) {
        feol_cholesky_free(self);
        return NULL;
    }
    for (int k = 0; k < count; k++) {
        int i = rows[k] - 1, j = columns[k] - 1;
        self->places[k] = i < j ? place(self->matrix, i, j) : place(self->matrix, j, i);
    }
    return self;
}

/* 1 on success; 0 if the matrix is not positive definite, or the memory does not suffice. */
int feol_cholesky_factorize(Cholesky *self, const double *values) {
    double *entries = self->matrix->x;
    memset(entries, 0, self->matrix->nzmax * sizeof(double));
    for (int k = 0; k < self->triplets; k++) entries[self->places[k]] += values[k];
    int levels = omp_get_max_active_levels ? omp_get_max_active_levels() : 0;
    int threads = levels ? omp_get_max_threads() : 0;
    if (levels) {
        omp_set_num_threads(1);
        omp_set_max_active_levels(0);
    }
    int done = cholmod_l_factorize(self->matrix, self->factor, &self->common);
    if (levels) {
        omp_set_max_active_levels(levels);
        omp_set_num_threads(threads);
    }
    return done && self->common.status == CHOLMOD_OK;
}

/* A supernode's columns are a dense block of `height` rows, whose top is a lower triangle. `y` has
   the vector's entries in those rows. Four columns at a time save passes over it. */
static void forward(const double *block, Index height, Index width, double *restrict y) {
    for (Index j = 0; j < width; j += 4) {
        Index end = j + 4 < width ? j + 4 : width, top = end - j == 4 ? end : height;
        for (Index k = j; k < end; k++) {
            const double *column = block + k * height, value = y[k] /= column[k];
            for (Index i = k + 1; i < top; i++) y[i] -= column[i] * value;
        }
        if (top == height) continue;
        const double *a = block + j * height, *b = a + height, *c = b + height, *d = c + height;
        const double p = y[j], q = y[j + 1], r = y[j + 2], s = y[j + 3];
        for (Index i = top; i < height; i++) y[i] -= (a[i] * p + b[i] * q) + (c[i] * r + d[i] * s);
    }
}

static void backward(const double *block, Index height, Index width, double *restrict y) {
    for (Index j = (width - 1) / 4 * 4; j >= 0; j -= 4) {
        Index end = j + 4 < width ? j + 4 : width, top = end - j == 4 ? end : height;
        if (top < height) {
            const double *a = block + j * height, *b = a + height, *c = b + height, *d = c + height;
            double p = 0, q = 0, r = 0, s = 0;
            for (Index i = top; i < height; i++) {
                p += a[i] * y[i];
                q += b[i] * y[i];
                r += c[i] * y[i];
                s += d[i] * y[i];
            }
            y[j] -= p, y[j + 1] -= q, y[j + 2] -= r, y[j + 3] -= s;
        }
        for (Index k = end - 1; k >= j; k--) {
            const double *column = block + k * height;
            double sum = 0;
            for (Index i = k + 1; i < top; i++) sum += column[i] * y[i];
            y[k] = (y[k] - sum) / column[k];
        }
    }
}

/* The columns of a small supernode are too short for the processor to see them coming. */
static void prefetch(const double *values, Index first, Index end) {
    for (Index i = first; i < end && i < first + 4096; i += 8) __builtin_prefetch(values + i);
}

/* For one vector. CHOLMOD calls the BLAS four times for each supernode, and in a plane most are
   so small that the calls take longer than the work. */
static int substitute(const cholmod_factor *factor, double *x) {
    const Index *order = factor->Perm, *first = factor->super, *rows = factor->s;
    const Index *row_starts = factor->pi, *starts = factor->px, n = factor->n;
    double *whole = malloc(2 * n * sizeof(double));
    if (!whole) return 0;
    double *y = whole + n;
    for (Index i = 0; i < n; i++) whole[i] = x[order[i]];
    for (Index turn = 0, count = factor->nsuper; turn < 2 * count; turn++) {
        const Index node = turn < count ? turn : 2 * count - 1 - turn;
        const Index *own = rows + row_starts[node], width = first[node + 1] - first[node];
        const Index height = row_starts[node + 1] - row_starts[node];
        const double *block = (const double *)factor->x + starts[node];
        const Index next = turn < count ? node + 1 : node - 1;
        if (next >= 0 && next < count) prefetch(factor->x, starts[next], starts[next + 1]);
        for (Index i = 0; i < height; i++) y[i] = whole[own[i]];
        (turn < count ? forward : backward)(block, height, width, y);
        for (Index i = 0; i < (turn < count ? height : width); i++) whole[own[i]] = y[i];
    }
    for (Index i = 0; i < n; i++) x[order[i]] = whole[i];
    free(whole);
    return 1;
}

/* Overwrite the right-hand sides with the solutions. 0 if the memory does not suffice. */
int feol_cholesky_solve(Cholesky *self, int count, double *x) {
    size_t n = self->matrix->nrow;
    if (count == 1 && self->factor->xsize < LONG_COLUMN * n) return substitute(self->factor, x);
    cholmod_dense given = {.nrow = n, .ncol = count, .nzmax = n * count, .d = n, .x = x,
                           .xtype = CHOLMOD_REAL, .dtype = CHOLMOD_DOUBLE};
    if (!cholmod_l_solve2(CHOLMOD_A, self->factor, &given, NULL, &self->solution, NULL,
                          &self->work, &self->more_work, &self->common)) return 0;
    memcpy(x, self->solution->x, n * count * sizeof(double));
    return 1;
}

#else /* A build without CHOLMOD leaves every matrix to MUMPS. */

void *feol_cholesky_analyse(int n, int count, const int *rows, const int *columns) { return NULL; }
int feol_cholesky_factorize(void *self, const double *values) { return 0; }
int feol_cholesky_solve(void *self, int count, double *x) { return 0; }
void feol_cholesky_free(void *self) {}

#endif
