HEAPVISE_OBJECTS := $(call objects,$(sort $(shell find tools/heapvise -name '*.c')))
HEAPVISE_LIBS := -ldw -lelf -lz -liberty -ljansson -lhiredis

all: $(HEAPVISE)

$(HEAPVISE_OBJECTS): PART_CFLAGS += -Itools/heapvise

$(HEAPVISE): $(HEAPVISE_OBJECTS) $(LIBCONTROL)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) $^ -Wl,--as-needed $(HEAPVISE_LIBS) -o $@
