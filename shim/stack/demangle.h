/* Just enough of C++ mangling to let a glob name a function. The real demangler allocates. */
#ifndef HV_STACK_DEMANGLE_H
#define HV_STACK_DEMANGLE_H

#include <stdbool.h>
#include <stddef.h>

/* Writes the qualified name, such as "cache::Table::grow", with no template arguments or
 * parameters. Returns false for what is not a mangled name, or is beyond this reader: operators,
 * lambdas, and some templates. */
bool hv_demangle(const char *symbol, char *name, size_t size);

#endif
