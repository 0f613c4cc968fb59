TEST_LIBS_dict_faults = $(LINK_SHIM)
