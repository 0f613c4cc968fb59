#include "timeline.h"

#include "children.h"
#include "control/units.h"
#include "control/usage.h"

static uint64_t pending_high;
static uint64_t spacing = HV_MILLISECOND;
static bool last_is_kept;

static uint64_t larger(uint64_t a, uint64_t b) {
    return a > b ? a : b;
}

void hv_timeline_raise(uint64_t used) {
    pending_high = larger(pending_high, used);
}

static void merge_neighbours(struct hv_point *points) {
    for (size_t i = 0; i < HV_POINTS_MAX / 2; i++) {
        const uint64_t high = larger(points[2 * i].high, points[2 * i + 1].high);
        points[i] = points[2 * i + 1];
        points[i].high = high;
    }
    hv_process->point_count = HV_POINTS_MAX / 2;
    spacing = larger(spacing,
                     (points[HV_POINTS_MAX / 2 - 1].time - points[0].time) / (HV_POINTS_MAX / 2));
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
