# heapvise-kv, the test server.

KV_OBJECTS := $(call objects,$(wildcard tools/kv/*.c))

all: $(HEAPVISE_KV)

$(HEAPVISE_KV): $(KV_OBJECTS) $(LIBDICT)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) $(KV_OBJECTS) $(LIBDICT) $(LIBC_PARTS) -o $@
