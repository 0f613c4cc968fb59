/* server.h: the state that commands act on. */
#ifndef KV_SERVER_H
#define KV_SERVER_H

#include "bgsave.h"
#include "config.h"
#include "keyspace.h"

struct server {
    struct config config;
    struct keyspace keyspace;
    struct bgsave bgsave;
    bool stopping; /* no further command runs, so none is acknowledged and then lost */
    size_t clients;
    uint64_t commands;
    uint64_t hits; /* GETs that found their key */
    uint64_t misses;
};

#endif
