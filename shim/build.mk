# shim/control is shared with the tool and the tests, as an internal archive.
CONTROL_OBJECTS := $(call objects,$(wildcard shim/control/*.c))

$(CONTROL_OBJECTS): PART_CFLAGS := -Ishim -fPIC -fvisibility=hidden

$(LIBCONTROL): $(CONTROL_OBJECTS)
	rm -f $@
	$(AR) rcs $@ $^

all: $(LIBCONTROL)
