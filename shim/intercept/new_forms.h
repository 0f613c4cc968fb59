/* The twenty forms of C++'s operator new and operator delete, and which the program has replaced.
 */
#ifndef HV_INTERCEPT_NEW_FORMS_H
#define HV_INTERCEPT_NEW_FORMS_H

#include <stddef.h>

struct nothrow;

/* X(mangled name, parameters, arguments, alignment, whether it may throw) */
#define NEW_FORMS(X)                                                                              \
    X(_Znwm, (size_t size), (size), 0, true)                                                      \
    X(_Znam, (size_t size), (size), 0, true)                                                      \
    X(_ZnwmSt11align_val_t, (size_t size, size_t align), (size, align), align, true)              \
    X(_ZnamSt11align_val_t, (size_t size, size_t align), (size, align), align, true)              \
    X(_ZnwmRKSt9nothrow_t, (size_t size, const struct nothrow *tag), (size, tag), 0, false)       \
    X(_ZnamRKSt9nothrow_t, (size_t size, const struct nothrow *tag), (size, tag), 0, false)       \
    X(_ZnwmSt11align_val_tRKSt9nothrow_t, (size_t size, size_t align, const struct nothrow *tag), \
      (size, align, tag), align, false)                                                           \
    X(_ZnamSt11align_val_tRKSt9nothrow_t, (size_t size, size_t align, const struct nothrow *tag), \
      (size, align, tag), align, false)

/* X(mangled name, parameters, arguments) */
#define DELETE_FORMS_OF(X, prefix)                                                              \
    X(prefix, (void *block), (block))                                                           \
    X(prefix##m, (void *block, size_t size), (block, size))                                     \
    X(prefix##St11align_val_t, (void *block, size_t align), (block, align))                     \
    X(prefix##mSt11align_val_t, (void *block, size_t size, size_t align), (block, size, align)) \
    X(prefix##RKSt9nothrow_t, (void *block, const struct nothrow *tag), (block, tag))           \
    X(prefix##St11align_val_tRKSt9nothrow_t,                                                    \
      (void *block, size_t align, const struct nothrow *tag), (block, align, tag))
#define DELETE_FORMS(X) DELETE_FORMS_OF(X, _ZdlPv) DELETE_FORMS_OF(X, _ZdaPv)

/* NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names and parameter lists */
#define DECLARE_NEW(name, parameters, ...) void *name parameters;
#define DECLARE_DELETE(name, parameters, ...) void name parameters;
NEW_FORMS(DECLARE_NEW)
DELETE_FORMS(DECLARE_DELETE)

#define MEMBER(name, ...) __typeof__(name) *name;
struct hv_new_forms {
    NEW_FORMS(MEMBER)
    DELETE_FORMS(MEMBER)
};
/* NOLINTEND(bugprone-macro-parentheses) */

#define HV_GET_NEW_HANDLER "_ZSt15get_new_handlerv"

/* For each form, the definition that the shim steps aside for, or NULL. */
extern struct hv_new_forms hv_new_yield_to __attribute__((visibility("hidden")));

/* Fills that in. Call in HV_MODE_LOADING. */
void hv_new_resolve(void);

#endif
