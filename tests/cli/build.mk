# One small program, built in each of the ways that the tool must recognise.
CLI_PROGRAMS := $(BUILD)/tests/cli-programs
CLI_SUBJECTS := $(addprefix $(CLI_PROGRAMS)/,plain fixed stripped static static-pie $(if $(filter x86_64,$(MACHINE)),32-bit) \
	jemalloc-hidden prefixed spare-mimalloc like-python asan asan-static)

$(CLI_PROGRAMS)/fixed: VARIANT := -no-pie
$(CLI_PROGRAMS)/stripped: VARIANT := -s -rdynamic
$(CLI_PROGRAMS)/static: VARIANT := -static
$(CLI_PROGRAMS)/static-pie: VARIANT := -static-pie
$(CLI_PROGRAMS)/32-bit: VARIANT := -m32
$(CLI_PROGRAMS)/jemalloc-hidden: VARIANT := -s -Wl,--exclude-libs,ALL -l:libjemalloc_pic.a -lm
$(CLI_PROGRAMS)/prefixed: VARIANT := -s -rdynamic -Wl,--defsym=je_malloc=exported_neighbour
$(CLI_PROGRAMS)/spare-mimalloc: VARIANT := -s -DHOLDS_MIMALLOC
$(CLI_PROGRAMS)/like-python: VARIANT := -s -DHOLDS_MIMALLOC -rdynamic \
	-Wl,--defsym=PyMem_RawMalloc=exported_neighbour
$(CLI_PROGRAMS)/asan: VARIANT := -fsanitize=address
$(CLI_PROGRAMS)/asan-static: VARIANT := -fsanitize=address -static-libasan

# Always gcc, whose flags these are, and never the user's CFLAGS, which would blur the variants.
CLI_FLAGS := -D_GNU_SOURCE -O1 -g -fno-builtin -fno-toplevel-reorder -Wl,--build-id

$(CLI_SUBJECTS): tests/cli/programs/subject.c tests/cli/build.mk
	@mkdir -p $(@D)
	gcc $(CLI_FLAGS) $< $(VARIANT) $(LIBC_PARTS) -o $@

$(CLI_PROGRAMS)/mangled: tests/cli/programs/mangled.cpp tests/cli/build.mk
	@mkdir -p $(@D)
	g++ $(CLI_FLAGS) $< -o $@

$(CLI_PROGRAMS)/terminal.so: tests/cli/programs/terminal.c
	@mkdir -p $(@D)
	gcc -shared -fPIC $< -o $@

TEST_PRODUCTS += $(CLI_SUBJECTS) $(CLI_PROGRAMS)/mangled $(CLI_PROGRAMS)/terminal.so
