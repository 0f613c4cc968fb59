/* Uses all of heapvise.h, and prints what it sees. Valid as C99 and as C++11. */
#include <heapvise.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

int main(void) {
    errno = EDOM;
    const bool present = heapvise_present();
    const uint64_t before = heapvise_used();
    const enum heapvise_status accepted = heapvise_set("maxmemory=1mb pressure=4000 fail=size:777");
    const uint64_t added = heapvise_used() - before;
    const enum heapvise_status rejected = heapvise_set("maxmemory=2mb fail=off limt=1");
    const bool errno_kept = errno == EDOM;
    void *volatile block = malloc(777);
    printf("present=%d set=%d,%d errno_kept=%d added=%" PRIu64 " maxmemory=%" PRIu64
           " granted=%d faults=%" PRIu64 " child=%d cow=%" PRIu64 "\n%s\n",
           present, (int)accepted, (int)rejected, errno_kept, added, heapvise_maxmemory(),
           block != NULL, heapvise_fault_count(), heapvise_child_alive(), heapvise_cow(),
           heapvise_error());
    free(block);
    return 0;
}
