/* C++'s operator new and operator delete. */
#ifndef HV_NEW_H
#define HV_NEW_H

void hv_new_resolve(void);

#endif
