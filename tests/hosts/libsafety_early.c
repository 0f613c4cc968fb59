/* Code that runs before the shim's constructor. The program's argument picks what it does. */
#include "safety.h"

#include <libintl.h>
#include <link.h>
#include <locale.h>

void early_preinit(int argc, char **argv);
void early_finish(void);

static char *blocks[8];

static void allocate_blocks(size_t size) {
    uselocale(LC_GLOBAL_LOCALE); /* or on Debian 11, jemalloc crashes by itself in preinit */
    for (size_t i = 0; i < COUNT(blocks); i++) {
        /* Debian 12's mimalloc gets 256 wrong by itself. */
        const size_t alignment = i % 2 ? 128 : 16;
        blocks[i] = i % 2 ? aligned_alloc(alignment, size) : calloc(1, size);
        CHECK(blocks[i] && is_aligned(blocks[i], alignment));
        CHECK(i % 2 || blocks[i][size - 1] == 0);
        memset(blocks[i], 'a', size);
    }
}

void early_preinit(int argc, char **argv) {
    const char *name = argc > 1 ? argv[1] : "";
    if (strcmp(name, "preinit") == 0) {
        allocate_blocks(256);
    } else if (strcmp(name, "preinit_large") == 0) {
        allocate_blocks(1 << 20);
    } else if (strcmp(name, "preinit_atfork") == 0) {
        CHECK(pthread_atfork(churn, churn, churn) == 0);
    }
}

static void *work(void *unused) {
    churn();
    return unused;
}

static int allocate_in_callback(struct dl_phdr_info *info, size_t size, void *unused) {
    (void)info, (void)size, (void)unused;
    churn();
    return 0;
}

static FRAME bool aimed_refused(void) {
    return refused();
}

__attribute__((constructor)) static void construct(int argc, char **argv) {
    const char *name = argc > 1 ? argv[1] : "";
    if (strcmp(name, "constructor") == 0) {
        allocate_blocks(256);
        aimed_probe();
    } else if (strcmp(name, "gettext") == 0) {
        CHECK(textdomain("host") && bindtextdomain("host", "/nonexistent"));
    } else if (strcmp(name, "setlocale") == 0) {
        CHECK(setlocale(LC_ALL, "C.UTF-8"));
    } else if (strcmp(name, "setenv") == 0) {
        CHECK(setenv("EARLY", "1", 1) == 0);
    } else if (strcmp(name, "atexit") == 0) {
        for (int i = 0; i < 100; i++) {
            CHECK(atexit(churn) == 0);
        }
    } else if (strcmp(name, "dlerror") == 0) {
        CHECK(!dlopen("libabsent.so", RTLD_NOW));
        const char *message = dlerror();
        CHECK(message && strstr(message, "libabsent.so"));
    } else if (strcmp(name, "dlerror_later") == 0) {
        CHECK(!dlopen("libabsent.so", RTLD_NOW));
        (void)aimed_refused();
        const char *message = dlerror();
        CHECK(message && strstr(message, "libabsent.so"));
    } else if (strcmp(name, "clearenv") == 0) {
        CHECK(clearenv() == 0);
    } else if (strcmp(name, "thread") == 0) {
        join(spawn(work, NULL));
    } else if (strcmp(name, "phdr") == 0) {
        dl_iterate_phdr(allocate_in_callback, NULL);
    }
}

void early_finish(void) {
    for (size_t i = 0; i < COUNT(blocks) && blocks[i]; i++) {
        CHECK(malloc_usable_size(blocks[i]) >= 256);
        if (i < COUNT(blocks) / 2) {
            blocks[i] = realloc(blocks[i], 5000);
            CHECK(blocks[i] && blocks[i][0] == 'a' && blocks[i][255] == 'a');
        }
        free(blocks[i]);
    }
}
