/* Wrapping points into the brick and finding their buckets, a tile at a time.
 *
 * The loop has no branch, so that the compiler takes several points at once. It is in C because Cython cannot have one
 * function compiled for two kinds of processor. Both round alike.
 */
#ifndef CASPA_BRICK_H
#define CASPA_BRICK_H

#include "portable.h"

#define TILE 64
#define ROUNDER 6755399441055744.0 /* 1.5 x 2^52. Adding it rounds to a whole number, which is then in the low bits */

typedef struct {
    double origin[3], lattice[3][3], frame[3][3], corner[3], per_box[3], per_length[3], last_cell[3];
    uint64_t stride_y, stride_z, mask;
    int upright; /* `frame` is the identity */
} Brick;

typedef struct {
    double point[3][TILE]; /* given, and then wrapped. One that is inside already keeps every bit */
    double local[3][TILE]; /* from the brick's corner, along its edges */
    uint32_t bucket[TILE];
} Tile;

static ALWAYS_INLINE double along_edge(const Brick *b, int upright, const double *point, int k)
{
    const double x = point[0] - b->origin[0], y = point[1] - b->origin[1], z = point[2] - b->origin[2];
    return upright ? point[k] - b->origin[k] : b->frame[k][0] * x + b->frame[k][1] * y + b->frame[k][2] * z;
}

static ALWAYS_INLINE void wrap_tile(const Brick *brick, int upright, Tile *tile, int count)
{
    const Brick b = *brick;
    for (int at = 0; at < count; at++) {
        double point[3] = {tile->point[0][at], tile->point[1][at], tile->point[2][at]};
        uint64_t place[3];
#pragma GCC unroll 3
        for (int k = 2; k >= 0; k--) {
            const double boxes = along_edge(&b, upright, point, k) * b.per_box[k] - 0.5 + ROUNDER - ROUNDER;
            for (int axis = 0; axis < (upright ? k + 1 : 3); axis++)
                point[axis] -= boxes * b.lattice[k][axis];
        }
#pragma GCC unroll 3
        for (int k = 0; k < 3; k++) {
            const double local = along_edge(&b, upright, point, k) - b.corner[k];
            double cell = local * b.per_length[k] - 0.5;
            cell = cell > 0 ? cell : 0;
            cell = (cell < b.last_cell[k] ? cell : b.last_cell[k]) + ROUNDER;
            memcpy(place + k, &cell, 8);
            tile->point[k][at] = point[k];
            tile->local[k][at] = local;
        }
        tile->bucket[at] = (1 + (uint32_t)place[0] + (uint32_t)place[1] * (uint32_t)b.stride_y +
                            (uint32_t)place[2] * (uint32_t)b.stride_z) & (uint32_t)b.mask;
    }
}

typedef void (*Wrap)(const Brick *, Tile *, int);

static inline void wrap_portable(const Brick *brick, Tile *tile, int count)
{
    brick->upright ? wrap_tile(brick, 1, tile, count) : wrap_tile(brick, 0, tile, count);
}

#ifdef X86_VECTORS
AVX2 static inline void wrap_avx2(const Brick *brick, Tile *tile, int count)
{
    brick->upright ? wrap_tile(brick, 1, tile, count) : wrap_tile(brick, 0, tile, count);
}
#else
#define wrap_avx2 wrap_portable
#endif

#endif
