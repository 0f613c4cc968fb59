#include "process/timeline.h"

#include "control/units.h"
#include "control/usage.h"
#include "process/children.h"
#include "process/record.h"

static uint64_t pending_high;
static uint64_t spacing = HV_MILLISECOND;
static bool last_is_kept;

static uint64_t larger(uint64_t a, uint64_t b) {
    return a > b ? a : b;
}

void hv_timeline_raise(uint64_t used) {
    pending_high = larger(pending_high, used);
}

/* Keeps the last point in each stretch of `spacing`. A reader takes a level to hold until the next
 * point, so the point before a quiet spell must never be merged into the one after it. */
static void merge_neighbours(struct hv_point *points) {
    uint32_t count = HV_POINTS_MAX;
    while (count > HV_POINTS_MAX * 3 / 4 && spacing < UINT64_MAX / 2) {
        spacing += spacing / 2;
        uint32_t kept = 0;
        for (uint32_t i = 0; i < count; i++) {
            struct hv_point point = points[i];
            if (kept && points[kept - 1].time / spacing == point.time / spacing) {
                point.high = larger(point.high, points[--kept].high);
            }
            points[kept++] = point;
        }
        count = kept;
    }
    hv_process->point_count = hv_bounded(count, HV_POINTS_MAX - 1);
}

void hv_timeline_mark(bool keep) {
    struct hv_point *points = hv_process->points;
    const struct hv_levels *levels = &hv_process->levels;
    const uint64_t used = hv_process_heap(hv_process) + levels->pressure.amount;
    struct hv_point point = {
        .time = hv_now(),
        .used = used,
        .high = larger(used, pending_high),
        .pressure = levels->pressure.amount,
        .maxmemory = levels->maxmemory,
        .limit = levels->limit,
        .cow = hv_own_children_cow(),
        .guard = levels->guard,
    };
    pending_high = 0;
    if (hv_process->point_count == HV_POINTS_MAX) {
        merge_neighbours(points);
    }
    uint32_t count = hv_process->point_count;
    if (count >= 2 && !last_is_kept && point.time - points[count - 2].time < spacing) {
        point.high = larger(point.high, points[--count].high);
    }
    points[count] = point;
    atomic_store_explicit(&hv_process->point_count, count + 1, memory_order_release);
    last_is_kept = keep;
}
