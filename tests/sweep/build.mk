# The planted bugs again, under AddressSanitizer. Always gcc, whose runtime is a shared library.
$(BUILD)/tests/planted-asan: tests/hosts/planted.c
	@mkdir -p $(@D)
	gcc -O1 -g -fsanitize=address $< $(LIBC_PARTS) -o $@

TEST_PRODUCTS += $(BUILD)/tests/planted-asan

HOST_LIBS_stripped = -s -L$(BUILD)/tests/hosts -levent_loop -Wl,-rpath,'$$ORIGIN'
$(BUILD)/tests/hosts/stripped: $(BUILD)/tests/hosts/libevent_loop.so
