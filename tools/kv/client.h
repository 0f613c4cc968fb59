/* client.h: one connection, from bytes in to bytes out. */
#ifndef KV_CLIENT_H
#define KV_CLIENT_H

#include "command.h"

struct client {
    int fd;
    bool draining; /* nothing more is read; the connection closes once the output is sent */
    struct session session;
    struct buffer input;
    struct buffer output;
};

/* Takes the non-blocking socket `fd`. Without memory, tells the peer, closes it and returns NULL.
 */
struct client *client_open(int fd);

void client_close(struct client *client);

/* Reads once if `readable`, runs the requests that are whole, and sends what the socket takes. */
void client_serve(struct client *client, struct server *server, bool readable);

/* The poll() events that the client waits for. 0 means that it is finished. */
short client_events(const struct client *client);

#endif
