/* The corners of the C allocator's interface. */
#include "safety.h"

static volatile size_t huge = SIZE_MAX / 2 + 1;

static void keeps_errno(void) {
    for (size_t size = 1; size < 1 << 23; size *= 2) {
        errno = EDOM;
        void *block = malloc(size);
        CHECK(block && errno == EDOM);
        block = realloc(block, size + 100);
        CHECK(block && errno == EDOM);
        free(block);
        free(NULL);
        CHECK(errno == EDOM);
    }
    aimed_probe();
}

/* Allocators differ here, so the answers are printed for the test to compare. */
static void edge_sizes(void) {
    const uint64_t before = heapvise_used();
    void *empty = malloc(0); /* NOLINT */
    CHECK(counted(before, empty));
    free(empty);
    void *shrunk = realloc(malloc(100), 0);
    const bool gave_block = shrunk;
    free(shrunk);
    free(realloc(NULL, 0));
    CHECK(heapvise_used() == before);

    char *block = strdup("intact");
    CHECK(!calloc(huge, 2) && !calloc(2, huge) && !malloc(huge));
    CHECK(!realloc(block, huge));
    CHECK(strcmp(block, "intact") == 0 && counted(before, block));
    free(block);
    CHECK(heapvise_used() == before);
    printf("realloc to 0 gave a block: %d\n", gave_block);
    aimed_probe();
}

static FRAME void aimed_realloc(void) {
    const uint64_t before = heapvise_used();
    char *block = strdup("intact");
    errno = 0;
    char *grown = realloc(block, PROBE_SIZE);
    CHECK(heapvise_present() ? !grown && errno == ENOMEM : grown != NULL);
    block = grown ? grown : block;
    CHECK(strcmp(block, "intact") == 0 && counted(before, block));
    free(block);
}

static void settle(void *block, size_t alignment, uint64_t before) {
    CHECK(counted(before, block) && is_aligned(block, alignment));
    free(block);
    CHECK(heapvise_used() == before);
}

static FRAME void aimed_aligned(void) {
    const uint64_t before = heapvise_used();
    void *block = NULL;
    CHECK(posix_memalign(&block, 512, 100) == 0);
    settle(block, 512, before);
    settle(aligned_alloc(64, 640), 64, before);
    settle(memalign(1 << 16, 100), 1 << 16, before);
    settle(valloc(100), 4096, before);
    settle(reallocarray(NULL, 10, 16), 16, before);
    CHECK(posix_memalign(&block, 24, 100) == EINVAL);
    CHECK(posix_memalign(&block, 64, huge) == ENOMEM);
    CHECK(!reallocarray(NULL, huge, 2));
    if (heapvise_present()) { /* jemalloc alone has no pvalloc */
        settle(pvalloc(100), 4096, before);
        void *const untouched = block = &block;
        errno = EDOM;
        CHECK(posix_memalign(&block, 64, PROBE_SIZE) == ENOMEM);
        CHECK(errno == EDOM && block == untouched);
        CHECK(!aligned_alloc(2, PROBE_SIZE) && errno == ENOMEM);
        CHECK(!memalign(64, PROBE_SIZE) && !valloc(PROBE_SIZE));
        CHECK(!reallocarray(NULL, 2, PROBE_SIZE / 2));
    }
}

/* Allocators and sanitizers bring their own versions of some of these. */
static void libc_helpers(void) {
    const uint64_t before = heapvise_used();
    char *text = NULL;
    settle(strdup("text"), 1, before);
    settle(strndup("text", 2), 1, before);
    settle(realpath("/", NULL), 1, before);
    settle(getcwd(NULL, 0), 1, before);
    CHECK(asprintf(&text, "%500d", 1) == 500);
    settle(text, 1, before);
    aimed_probe();
}

/* NOLINTNEXTLINE(bugprone-macro-parentheses): the arguments are parts of a declaration */
#define FIND(result, name, parameters) result(*const name) parameters = dlsym(RTLD_DEFAULT, #name)

static FRAME void aimed_mallocx(void) {
    enum {
        ALIGN_256 = 8,
        ZERO = 0x40
    };
    FIND(void *, mallocx, (size_t, int));
    FIND(void *, rallocx, (void *, size_t, int));
    FIND(size_t, xallocx, (void *, size_t, size_t, int));
    FIND(void, dallocx, (void *, int));
    FIND(void, sdallocx, (void *, size_t, int));
    if (!mallocx) {
        CHECK(!heapvise_present());
        return;
    }
    const uint64_t before = heapvise_used();
    char *block = mallocx(100, ALIGN_256 | ZERO);
    CHECK(counted(before, block) && is_aligned(block, 256) && block[99] == 0);
    block[0] = 'x';
    block = rallocx(block, 100000, ZERO);
    CHECK(counted(before, block) && block[0] == 'x' && block[99999] == 0);
    CHECK(xallocx(block, 50000, 0, 0) == malloc_usable_size(block) && counted(before, block));
    dallocx(block, 0);
    sdallocx(mallocx(100, 0), 100, 0);
    sdallocx(malloc(100), 100, 0);
    block = mallocx(100, 0);
    if (heapvise_present()) {
        CHECK(!mallocx(PROBE_SIZE, 0) && !rallocx(block, PROBE_SIZE, 0));
        CHECK(xallocx(block, PROBE_SIZE, 0, 0) < PROBE_SIZE);
    }
    settle(block, 8, before);
}

static void sized_frees(void) {
    FIND(void, free_sized, (void *, size_t));
    FIND(void, free_aligned_sized, (void *, size_t, size_t));
    if (!free_sized || !free_aligned_sized) {
        CHECK(!heapvise_present());
        return;
    }
    const uint64_t before = heapvise_used();
    for (size_t size = 64; size < 1 << 21; size *= 4) {
        free_sized(malloc(size), size);
        free_aligned_sized(aligned_alloc(64, size), 64, size);
        CHECK(heapvise_used() == before);
    }
    free_sized(NULL, 0);
    free_aligned_sized(NULL, 64, 0);
}

/* Writes one byte too many into a block from the call that the argument names. */
static void overruns(void) {
    const volatile size_t size = 10;
    char *block = strcmp(arguments[2], "aligned_alloc") == 0 ? aligned_alloc(2, size)
                  : strcmp(arguments[2], "calloc") == 0      ? calloc(1, size)
                                                             : malloc(size);
    block[size] = (char)~block[size]; /* NOLINT */
    free(block);
}

HOST_MAIN(CASE(sized_frees), CASE(overruns), CASE(keeps_errno), CASE(edge_sizes),
          CASE(aimed_realloc), CASE(aimed_aligned), CASE(libc_helpers), CASE(aimed_mallocx))
