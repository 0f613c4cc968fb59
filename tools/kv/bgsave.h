/* bgsave.h: the forked child that writes a snapshot while the server goes on serving. */
#ifndef KV_BGSAVE_H
#define KV_BGSAVE_H

#include "keyspace.h"

#include <sys/types.h>

/* Starts as all zeros. */
struct bgsave {
    pid_t child;   /* 0 when there is none */
    int report_fd; /* the child sends its copy-on-write figure through this pipe */
    bool last_failed;
    uint64_t last_cow_size;
    bool last_cow_unknown; /* the last successful child could not measure it */
};

/* There must be no child yet. False, with errno set, if none could be started. */
bool bgsave_start(struct bgsave *bgsave, struct keyspace *keyspace);

/* Records the result if the child has ended. Never blocks. */
void bgsave_poll(struct bgsave *bgsave, struct keyspace *keyspace);

/* Kills the child, if there is one, and waits for it. The previous snapshot stays. */
void bgsave_cancel(struct bgsave *bgsave, struct keyspace *keyspace);

#endif
