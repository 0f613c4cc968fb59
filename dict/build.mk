# libhvdict.a is position-independent, so that it can go into a shared object too.

DICT_SOURCES := $(wildcard dict/*.c)
DICT_OBJECTS := $(call objects,$(DICT_SOURCES))

$(DICT_OBJECTS): PART_CFLAGS := -fPIC -fno-semantic-interposition

$(LIBDICT): $(DICT_OBJECTS)
	@mkdir -p $(@D)
	rm -f $@
	$(AR) rcs $@ $^

all: $(LIBDICT)
